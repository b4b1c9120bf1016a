import type { Background } from '../engine/background.js';
import { RaptorError } from '../errors.js';
import { type DecodeFileOptions, decodeSources } from '../io/decode-file.js';
import type { FileResult } from '../io/encode-file.js';
import { FileSource } from '../io/file-source.js';
import type { RecordSource } from '../io/packet-file/records.js';
import { HttpSource } from './http-source.js';
import { HttpClient, toHttpUrl } from './remote-file.js';

/** `decodeFile` for a mix of paths and URLs. A URL that fails is passed over, and named if that matters. */
export async function decodeWithUrls(
  inputs: readonly string[],
  output: string,
  options: DecodeFileOptions,
): Promise<FileResult> {
  const failures: string[] = [];
  const open = async (sources: RecordSource[], background: Background): Promise<void> => {
    const client = new HttpClient({}, background.signal);
    for (const input of inputs) {
      const source = /^https?:\/\//i.test(input)
        ? await HttpSource.open(toHttpUrl(input), client, background, (error) => failures.push(error.message))
        : await FileSource.open(input, background);
      if (source !== undefined) sources.push(source);
    }
    if (sources.length === 0)
      throw new RaptorError('ERR_RAPTOR_FETCH', `no URL could be used: ${failures.join('; ')}`);
  };
  try {
    return await decodeSources(open, output, options);
  } catch (error) {
    if (!(error instanceof RaptorError) || error.code !== 'ERR_RAPTOR_INCOMPLETE') throw error;
    throw new RaptorError(error.code, [error.message, ...failures].join('; '), { cause: error });
  }
}
