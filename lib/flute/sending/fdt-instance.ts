import { writeFdt } from '../wire/fdt-writer.js';
import { FDT_ID_LIMIT, FDT_TOI, TIME_EXTENSION_LENGTH, writeLct, writeTime } from '../wire/lct.js';
import { ntpSeconds } from '../wire/ntp.js';
import { cutInto, NO_CODE, noCodeFti } from '../wire/object-code.js';
import { fileStampAttributes, type SenderStamp, stampAttributes } from '../wire/sender-stamp.js';
import type { SenderSettings } from './options.js';
import { attributesOf } from './outgoing-file.js';
import type { PacketRun } from './packet-run.js';
import { noCodeRun } from './packet-run.js';
import type { NumberedFile } from './schedule.js';

const LIFETIME_MILLISECONDS = 24 * 3_600_000;
const MILLISECONDS_PER_ID = 10;

let lastId = 0;

/** A session's ids rise by one. The first follows the clock, because a receiver may ignore an id that it has seen. */
export function* fdtIds(): Generator<number, never> {
  for (let id = Math.max(lastId + 1, Math.floor(Date.now() / MILLISECONDS_PER_ID)); ; id++) {
    lastId = Math.max(lastId, id);
    yield id % FDT_ID_LIMIT;
  }
}

/** The FDT instance of one group of files. It is renewed long before it expires. */
export class FdtInstance {
  readonly group: readonly NumberedFile[];
  readonly #stamp: SenderStamp;
  readonly #symbolSize: number;
  readonly #settings: SenderSettings;
  readonly #ids: Generator<number, never>;
  #issued: { readonly at: number; readonly header: Buffer; readonly xml: Buffer } | undefined;

  constructor(
    group: readonly NumberedFile[],
    stamp: SenderStamp,
    settings: SenderSettings,
    ids: Generator<number, never>,
  ) {
    this.group = group;
    this.#stamp = stamp;
    // The clock takes its room from the symbol, so that a datagram is at most 40 bytes longer than maxPayloadSize.
    this.#symbolSize = settings.symbolSize - TIME_EXTENSION_LENGTH;
    this.#settings = settings;
    this.#ids = ids;
  }

  /** `copiesFor` is told how many packets one copy has. */
  run(copiesFor: (packets: number) => number): PacketRun {
    if (this.#issued === undefined || Math.abs(Date.now() - this.#issued.at) > LIFETIME_MILLISECONDS / 2)
      this.#issued = this.#issue();
    const { header, xml } = this.#issued;
    const symbolSize = this.#symbolSize;
    const packets = Math.ceil(xml.length / symbolSize);
    const run = noCodeRun(header, 0, xml, symbolSize, packets * copiesFor(packets));
    return {
      ...run,
      write(index, to, at, copies): number {
        writeTime(to, at, Date.now());
        return run.write(index, to, at, copies);
      },
    };
  }

  #issue(): { at: number; header: Buffer; xml: Buffer } {
    const { tsi } = this.#settings;
    const at = Date.now();
    const files = this.group.map((each, i) => ({
      ...attributesOf(each.file, each.toi, this.#settings),
      ...fileStampAttributes(each, this.group[i - 1]),
    }));
    const xml = writeFdt(
      { Expires: ntpSeconds(at + LIFETIME_MILLISECONDS), ...stampAttributes(this.#stamp) },
      files,
    );
    const header = writeLct(tsi, FDT_TOI, NO_CODE, {
      id: this.#ids.next().value,
      fti: noCodeFti(cutInto(xml.length, this.#symbolSize)),
    });
    return { at, header, xml };
  }
}
