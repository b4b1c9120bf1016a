// Writes an FDT Instance (RFC 3926 §3.4.2) that also passes 3GPP's schema (TS 26.346 §7.2.10).

const NAMESPACES =
  'xmlns="urn:IETF:metadata:2005:FLUTE:FDT" xmlns:sv="urn:3gpp:metadata:2009:MBMS:schemaVersion"';
const DELIMITER = '<sv:delimiter>0</sv:delimiter>';
const SCHEMA_VERSION = '<sv:schemaVersion>3</sv:schemaVersion>';
const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

export type FileAttributes = Readonly<Record<string, string | number | undefined>>;

function written(attributes: FileAttributes): string {
  const pairs = Object.entries(attributes).flatMap(([name, value]) =>
    value === undefined
      ? []
      : ` ${name}="${String(value).replace(/[&<>"]/g, (character) => ESCAPES[character])}"`,
  );
  return pairs.join('');
}

/** The values must be free of control characters. */
export function writeFdt(instance: FileAttributes, files: readonly FileAttributes[]): Buffer {
  const body =
    files.map((file) => `<File${written(file)}>${DELIMITER}${DELIMITER}</File>`).join('') +
    SCHEMA_VERSION +
    DELIMITER;
  return Buffer.from(
    `<?xml version="1.0" encoding="UTF-8"?><FDT-Instance ${NAMESPACES}${written(instance)}>${body}</FDT-Instance>`,
  );
}
