import { InvalidArgumentError } from 'commander';
import { parsePercentage, type Repair } from '../send/repair-amount.js';

/** Folds the full-width digits and odd spaces that pasted text brings. */
function tidy(text: string): string {
  return text.normalize('NFKC').trim();
}

export function parseCount(text: string): number {
  if (!/^\d+$/.test(tidy(text))) throw new InvalidArgumentError('Expected a whole number, such as 8.');
  return Number(tidy(text));
}

/** k, M and G are powers of 1024, with or without "iB" or "B". */
export function parseSize(text: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmg])i?)?(?:b|bytes?)?$/i.exec(tidy(text));
  const unit = match?.[2] === undefined ? 1 : 1024 ** ('kmg'.indexOf(match[2].toLowerCase()) + 1);
  if (match === null || (unit === 1 && match[1].includes('.'))) {
    throw new InvalidArgumentError('Expected a size, such as 1280, 256k or 1.5MiB.');
  }
  return Math.round(Number(match[1]) * unit);
}

export function parseRepair(text: string): Repair {
  if (parsePercentage(tidy(text)) !== undefined) return tidy(text);
  if (/^\d+$/.test(tidy(text))) return parseCount(text);
  throw new InvalidArgumentError(
    'Expected a percentage, such as 20% or 12.5%, or a number of packets per block.',
  );
}

/** A bare number above 1 is refused, not guessed to be a percentage. */
export function parseProbability(text: string): number {
  const percent = parsePercentage(tidy(text));
  const isFraction = /^(0?\.\d+|0|\d(\.\d+)?e-\d+)$/i.test(tidy(text));
  const value = percent === undefined ? Number(isFraction ? tidy(text) : Number.NaN) : percent / 100;
  if (value >= 0 && value <= 1) return value;
  throw new InvalidArgumentError(
    'Expected a percentage up to 100%, such as 10% or 2.5%, or a fraction, such as 0.1.',
  );
}

export function formatSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  if (power === 0) return `${bytes} ${bytes === 1 ? 'byte' : 'bytes'}`;
  return `${(bytes / 1024 ** power).toFixed(1)} ${' KMGT'[power]}iB`;
}

export function printFacts(facts: Record<string, string>): void {
  const width = Math.max(...Object.keys(facts).map((name) => name.length));
  for (const [name, value] of Object.entries(facts)) console.log(`${name.padEnd(width)}  ${value}`);
}
