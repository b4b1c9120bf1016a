import { writeFdt } from '../wire/fdt-writer.js';
import { FDT_ID_LIMIT, FDT_TOI, fdtSymbolShortfall, writeLct } from '../wire/lct.js';
import { ntpSeconds } from '../wire/ntp.js';
import { cutInto, NO_CODE, noCodeFti } from '../wire/object-code.js';
import { type SenderStamp, stampAttributes } from '../wire/sender-stamp.js';
import { attributesOf } from './fdt-attributes.js';
import type { SenderSettings } from './options.js';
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
  readonly stamp: () => SenderStamp;
  readonly #settings: SenderSettings;
  readonly #ids: Generator<number, never>;
  #issue: { readonly at: number; readonly id: number } | undefined;
  #xml: Buffer | undefined;

  constructor(
    group: readonly NumberedFile[],
    stamp: () => SenderStamp,
    settings: SenderSettings,
    ids: Generator<number, never>,
  ) {
    this.group = group;
    this.stamp = stamp;
    this.#settings = settings;
    this.#ids = ids;
  }

  get isCompact(): boolean {
    return this.group.at(0)?.file.isCompact ?? false;
  }

  /** `copiesFor` is told how many packets one copy has. */
  run(copiesFor: (packets: number) => number): PacketRun {
    if (this.#issue === undefined || Math.abs(Date.now() - this.#issue.at) > LIFETIME_MILLISECONDS / 2) {
      this.#issue = { at: Date.now(), id: this.#ids.next().value };
      this.dropText();
    }
    this.#xml ??= this.#write(this.#issue.at);
    const xml = this.#xml;
    const symbolSize = this.#settings.symbolSize - fdtSymbolShortfall(this.#settings);
    const fti = noCodeFti(cutInto(xml.length, symbolSize));
    const header = writeLct(this.#settings, FDT_TOI, NO_CODE, { id: this.#issue.id, fti });
    const packets = Math.ceil(xml.length / symbolSize);
    return noCodeRun(header, 0, xml, symbolSize, packets * copiesFor(packets));
  }

  /** Frees memory. The next run writes the same bytes again. */
  dropText(): void {
    this.#xml = undefined;
  }

  #write(at: number): Buffer {
    const { shared, files } = attributesOf(this.group, this.#settings);
    return writeFdt(
      { Expires: ntpSeconds(at + LIFETIME_MILLISECONDS), ...shared, ...stampAttributes(this.stamp()) },
      files,
    );
  }
}
