// CRC-32 as arithmetic on polynomials. The highest bit of a number is the coefficient of 1, as in zlib.

const POLYNOMIAL = 0xedb88320 | 0;
export const ONE: number = 1 << 31;

export function multiply(a: number, b: number): number {
  let product = 0;
  for (let bits = a, term = b; bits !== 0; bits <<= 1) {
    product ^= term & (bits >> 31);
    term = (term >>> 1) ^ (POLYNOMIAL & -(term & 1));
  }
  return product;
}

let table: Int32Array | undefined;

/** A register takes in a byte as `table[(register ^ byte) & 255] ^ (register >>> 8)`. */
export function byteTable(): Int32Array {
  table ??= Int32Array.from({ length: 256 }, (_, byte) => multiply(byte, ONE >>> 8));
  return table;
}

/** What a register is multiplied by when `count` zero bytes follow. */
export function zerosFactor(count: number): number {
  let factor = ONE;
  for (let square = ONE >>> 8, left = count; left > 0; left >>>= 1, square = multiply(square, square))
    if (left & 1) factor = multiply(factor, square);
  return factor;
}
