import { invalid } from '../errors.js';
import { checkOti, encodeOti, type Oti } from './oti.js';

/** An OTI as attributes of a File element in FLUTE's File Delivery Table. */
export type FdtAttributes = {
  'FEC-OTI-FEC-Encoding-ID': string;
  'Transfer-Length': string;
  'FEC-OTI-Encoding-Symbol-Length': string;
  'FEC-OTI-Scheme-Specific-Info': string;
};

type Attributes = Readonly<Record<string, string | number | undefined>>;

const CODE = 'ERR_RAPTOR_INVALID_OTI';

export function otiToFdt(oti: Oti): FdtAttributes {
  const schemeSpecific = encodeOti(oti).toString('base64', 10);
  return {
    'FEC-OTI-FEC-Encoding-ID': '1',
    'Transfer-Length': String(oti.transferLength),
    'FEC-OTI-Encoding-Symbol-Length': String(oti.symbolSize),
    'FEC-OTI-Scheme-Specific-Info': schemeSpecific,
  };
}

function readNumber(attributes: Attributes, name: string): number {
  const value = attributes[name];
  if (typeof value === 'number') return value;
  if (typeof value === 'string' && /^\+?\d+$/.test(value.trim())) return Number(value);
  throw invalid(name, 'a whole decimal number', value, CODE);
}

/** Other attributes are ignored. Content-Length stands in where Transfer-Length is absent. */
export function otiFromFdt(attributes: Attributes): Oti {
  if (typeof attributes !== 'object' || attributes === null)
    throw invalid('attributes', 'an object', attributes);
  const encodingId = readNumber(attributes, 'FEC-OTI-FEC-Encoding-ID');
  if (encodingId !== 1) throw invalid('FEC-OTI-FEC-Encoding-ID', '1 (Raptor)', encodingId, CODE);
  const info = attributes['FEC-OTI-Scheme-Specific-Info'];
  if (typeof info !== 'string' || !/^[A-Za-z0-9+/]{6}(==)?$/.test(info.trim())) {
    throw invalid('FEC-OTI-Scheme-Specific-Info', 'four bytes in base64', info, CODE);
  }
  const fields = Buffer.from(info, 'base64');
  const useContentLength =
    attributes['Transfer-Length'] === undefined && attributes['Content-Length'] !== undefined;
  return checkOti({
    transferLength: readNumber(attributes, useContentLength ? 'Content-Length' : 'Transfer-Length'),
    symbolSize: readNumber(attributes, 'FEC-OTI-Encoding-Symbol-Length'),
    sourceBlocks: fields.readUInt16BE(0),
    subBlocks: fields[2],
    alignment: fields[3],
  });
}
