// Converts between a file's path, whose parts are divided by "/", and its Content-Location.
import { isUtf8 } from 'node:buffer';

const LONGEST_NAME = 255;
const LONGEST_PATH = 1024;
const MOST_PARTS = 32;
const UNFIT_FOR_WINDOWS =
  /[\\:*?"<>|\p{Cc}]|[. ]$|~\d|^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]|conin\$|conout\$) *(\.|$)/iu;

/** The folder, within the output folder, that holds what is not whole yet. */
export const WORK_FOLDER = '.raptor-flute';

/** Appends a path to a URL as escaped text. The URL keeps its host and its query. */
export function appendPath(base: URL, path: string): URL {
  const url = new URL(base);
  url.pathname = `${base.pathname.replace(/\/$/, '')}/${path.split('/').map(encodeURIComponent).join('/')}`;
  return url;
}

/** Why a receiver must not write to this path, if there is a reason. */
export function pathProblem(path: string, platform: string = process.platform): string | undefined {
  const parts = path.split('/');
  if (parts.includes('..')) return 'leads out of the folder';
  if (parts.some((part) => part === '' || part === '.'))
    return 'is empty, or has a part that is empty or "."';
  if (/[\0\p{Surrogate}]/u.test(path)) return 'has a character that no file name can hold';
  const isTooLong =
    parts.length > MOST_PARTS ||
    Buffer.byteLength(path) > LONGEST_PATH ||
    parts.some((part) => Buffer.byteLength(part) > LONGEST_NAME);
  if (isTooLong)
    return `has more than ${MOST_PARTS} parts, ${LONGEST_NAME} bytes in one part, or ${LONGEST_PATH} bytes in all`;
  // Some file systems fold case, and ignore invisible characters.
  if (
    parts[0]
      .replace(/\p{Cf}/gu, '')
      .normalize('NFKC')
      .toLowerCase() === WORK_FOLDER
  )
    return "names the receiver's own folder";
  if (platform === 'win32' && parts.some((part) => UNFIT_FOR_WINDOWS.test(part)))
    return 'has a name that Windows does not allow';
  return undefined;
}

/** Decodes percent escapes. Those that are not valid UTF-8 stay as they were written. */
function unescaped(text: string): string {
  return text.replace(/(%[0-9a-f]{2})+/gi, (run) => {
    const bytes = Buffer.from(run.replaceAll('%', ''), 'hex');
    return isUtf8(bytes) ? bytes.toString() : run;
  });
}

/** The location without its scheme and host. It is unescaped once, and must then pass `pathProblem`. */
export function pathOf(location: string): string {
  const text = /^urn:/i.test(location)
    ? location.replaceAll(':', '_')
    : location.replace(/^(?:[a-z][\w+.-]*:)?\/\/[^/]*|^file:/i, '');
  return unescaped(text)
    .split('/')
    .filter((part) => part !== '' && part !== '.')
    .join('/');
}
