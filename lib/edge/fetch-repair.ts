import { checkSha256, wrongDigestError } from '../digest.js';
import { ScratchBuffer } from '../engine/memory.js';
import { Runner } from '../engine/runner.js';
import type { FileDecoder } from '../file-decoder/file-decoder.js';
import type { Traffic } from '../http/http-client.js';
import { HttpClient, toHttpUrls } from '../http/http-client.js';
import type { SymbolSink } from '../packet-file/block-reader.js';
import { readBlock } from '../packet-file/block-reader.js';
import { remoteInput } from '../packet-file/http-source.js';
import type { Lineup } from '../packet-file/inputs.js';
import { Inputs } from '../packet-file/inputs.js';
import type { Decoder } from '../receive/decoder.js';
import type { Completer, FetchRepairOptions } from './rehearsal.js';
import { checkFetch, Rehearsal } from './rehearsal.js';

const READ_WINDOW = 4 * 2 ** 20;

function fromRepairFiles(lineup: Lineup, runner: Runner): Completer {
  return async (draft, keep) => {
    const scratch = new ScratchBuffer();
    const sink: SymbolSink = {
      received: draft.received,
      keep: (place, bytes) => {
        draft.take(place, bytes);
        keep({ isPiece: false, place, bytes });
        return undefined;
      },
    };
    await readBlock({ runner, scratch, window: READ_WINDOW }, lineup.groups, draft.block, sink);
    scratch.release();
    return runner.run(draft.solve());
  };
}

/** Finishes a decoder from repair-only packet files on static HTTP servers, fetching little more than it lacks. */
export async function fetchRepair(
  decoder: Decoder | FileDecoder,
  urls: string | URL | readonly (string | URL)[],
  options: FetchRepairOptions = {},
): Promise<Traffic> {
  checkFetch(decoder, options);
  const runner = new Runner(options);
  const client = new HttpClient(options, runner.signal);
  const inputs = new Inputs(
    toHttpUrls(urls).map((url) => remoteInput(url, client)),
    runner,
    options.onWarning,
  );
  const known = checkSha256(options.sha256) ?? decoder.sha256;
  runner.throwIfStopped();
  const finish = (lineup: Lineup): Promise<void> =>
    Rehearsal.use(decoder, runner, async (rehearsal) => {
      const actual = await rehearsal.run(fromRepairFiles(lineup, runner));
      if (rehearsal.shortfall.length > 0) {
        // Unverified packets are kept only from files that the caller's own digest vouches for.
        if (known !== undefined) await rehearsal.commit();
        throw inputs.shortError(lineup, rehearsal.shortfall);
      }
      const { sha256 = actual } = lineup.identity;
      if (actual !== sha256) throw wrongDigestError(sha256, actual);
      await rehearsal.commit();
    });
  await inputs
    .use({ name: 'the decoder', oti: decoder.oti, sha256: known }, finish)
    .finally(() => inputs.close());
  inputs.reportDamage();
  return client.traffic;
}
