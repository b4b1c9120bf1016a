// Just enough of ALC (RFC 5775), LCT (RFC 5651) and FLUTE (RFC 6726) to send and receive one file.
import { Decoder, Encoder, encodeOti, otiFromFdt, otiToFdt } from 'raptor-fec';

const EXT_FTI = 64;
const EXT_FDT = 192;
const RAPTOR_CODEPOINT = 1;
const FDT_TOI = 0;
const SECONDS_FROM_1900_TO_1970 = 2_208_988_800;

/** An LCT header with a 16-bit session and object number, then the packet. */
export function frame({ tsi, toi, oti }, packet) {
  const header = Buffer.alloc(12);
  const fdt = toi === FDT_TOI ? [EXT_FDT, 0x20, 0, 1] : []; // FLUTE version 2, instance 1
  const extensions = Buffer.from([...fdt, ...(oti ? [EXT_FTI, 4, ...encodeOti(oti)] : [])]);
  header.set([0x10, 0x10, (header.length + extensions.length) / 4, RAPTOR_CODEPOINT]);
  header.writeUInt16BE(tsi, 8);
  header.writeUInt16BE(toi, 10);
  return Buffer.concat([header, extensions, packet]);
}

/** The object number, the OTI's bytes if EXT_FTI is there, and the packet. */
export function unframe(datagram) {
  const half = (datagram[1] >> 3) & 2;
  const toiStart = 4 + 4 * (1 + ((datagram[0] >> 2) & 3)) + 4 * (datagram[1] >> 7) + half;
  const toiEnd = toiStart + 4 * ((datagram[1] >> 5) & 3) + half;
  const end = 4 * datagram[2];
  let oti;
  for (let at = toiEnd; at < end; at += datagram[at] >= 128 ? 4 : 4 * Math.max(1, datagram[at + 1])) {
    if (datagram[at] === EXT_FTI) oti = datagram.subarray(at + 2, at + 16);
  }
  const toi = datagram.subarray(toiStart, toiEnd).reduce((value, byte) => value * 256 + byte, 0);
  return { toi, oti, packet: datagram.subarray(end) };
}

const xmlEscaped = (text) => text.replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** The datagrams of a File Delivery Table, then those of the file. */
export function* sendFile(data, name, { repair, inBandOti = true, ...parameters }) {
  const file = new Encoder(data, { symbolsPerPacket: 1, ...parameters });
  const attributes = {
    TOI: '1',
    'Content-Location': `file:///${encodeURIComponent(name)}`,
    ...otiToFdt(file.oti),
  };
  // RFC 5053 has no such parameter, but some receivers insist on it.
  const longestBlock = Math.ceil(data.length / file.oti.symbolSize / file.oti.sourceBlocks);
  attributes['FEC-OTI-Maximum-Source-Block-Length'] = String(longestBlock);
  const entry = Object.entries(attributes).map(([key, value]) => `${key}="${xmlEscaped(value)}"`);
  const expires = (Math.floor(Date.now() / 1000) + SECONDS_FROM_1900_TO_1970 + 3600) % 2 ** 32;
  const xml = `<?xml version="1.0" encoding="UTF-8"?>
<FDT-Instance xmlns="urn:IETF:metadata:2005:FLUTE:FDT" Expires="${expires}"><File ${entry.join(' ')}/></FDT-Instance>`;
  const table = new Encoder(Buffer.from(xml), { symbolsPerPacket: 1 });
  for (const packet of table.packets({ repair: 20 }))
    yield frame({ tsi: 1, toi: FDT_TOI, oti: table.oti }, packet);
  for (const packet of file.packets({ repair }))
    yield frame({ tsi: 1, toi: 1, oti: inBandOti && file.oti }, packet);
}

/** The first file that a session's table lists, with the OTI from there, and as EXT_FTI gave it. */
export function receiveFile(datagrams) {
  const frames = datagrams.map(unframe);
  const decode = (toi, oti) => {
    const own = frames.filter((each) => each.toi === toi);
    const inBandOti = own.find((each) => each.oti)?.oti;
    const decoder = new Decoder(oti ?? inBandOti);
    for (const { packet } of own) decoder.push(packet);
    return { data: decoder.result(), oti: decoder.oti, inBandOti };
  };
  // A real receiver would use an XML parser, and let a File inherit the table's attributes.
  const [element] = /<File [^>]*>/.exec(decode(FDT_TOI).data.toString());
  const attributes = Object.fromEntries(
    [...element.matchAll(/([\w-]+)="([^"]*)"/g)].map((match) => match.slice(1)),
  );
  return decode(Number(attributes.TOI), otiFromFdt(attributes));
}
