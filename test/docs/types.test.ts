// What a TypeScript user meets: the declarations in dist/, of the names that the API reports list.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exampleFolder, examplesOf, typeCheck } from '../support/doc-examples.js';
import { root } from '../support/programs.js';

const textsIn = (folder, ending) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => readFileSync(join(root, folder, name), 'utf8').replaceAll('\r', ''));

const DECLARATION = /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|type|function|const) (\w+)/;
const MEMBER = /^ {4}(?!private |#|[)}\]|*/ ])(?:readonly |get |abstract |static )*([\w'[\].-]+)\??[:(<]/;

/** Each public declaration and member, with its line and the comment above it. */
function publicNames() {
  const lines = textsIn('docs/api-reports', '.md').flatMap((text) => text.split('\n'));
  const listed = new Set(lines.map((line) => DECLARATION.exec(line)?.[1]));
  const names = [];
  for (const text of textsIn('dist', '.d.ts')) {
    let owner;
    for (const [, comment = '', line] of text.matchAll(/(?:^ *\/\*\*((?:(?!\*\/).)*)\*\/\n)?^([^\n]+)/gms)) {
      const declared = DECLARATION.exec(line)?.[1];
      owner = declared ?? owner;
      const member = MEMBER.exec(line)?.[1];
      if (!listed.has(owner) || !(declared || member)) continue;
      const words = comment.replace(/\s*\n\s*\*?\s*/g, ' ').trim();
      names.push({ name: declared ?? `${owner}.${member}`, line, comment: words });
    }
  }
  expect(names.length).toBeGreaterThan(150);
  return names;
}

test('every public name shows a sentence on hover', () => {
  const lacking = publicNames().filter(
    ({ comment }) => !/^[A-Z`](\S* ){3}.*\.$/.test(comment) || /^\S+[.:] /.test(comment),
  );
  expect(lacking.map(({ name }) => name)).toEqual([]);
});

test('every optional option accepts undefined', () => {
  const options = publicNames().filter(
    ({ name, line }) => /(Options|Target)\./.test(name) && /^ *\w+\?:/.test(line),
  );
  expect(options.length).toBeGreaterThan(30);
  expect(options.filter(({ line }) => !line.endsWith('| undefined;')).map(({ name }) => name)).toEqual([]);
});

test("an error's fields are typed by its code, and a result's by its outcome", async () => {
  const at = exampleFolder();
  writeFileSync(
    at('errors.ts'),
    `import { encode, RaptorError } from 'raptor-fec';
    import type { PregenerateResult } from 'raptor-fec/edge';
    export const told = (result: PregenerateResult): string =>
      result.outcome === 'written' ? result.output : result.outcome === 'failed' ? result.error.message : (result.error ?? '');
    class Mine extends RaptorError { extra = 1; }
    export function needs(error: unknown): number | undefined {
      if (error instanceof Mine) return error.extra;
      if (!(error instanceof RaptorError)) return undefined;
      if (error.code === 'ERR_RAPTOR_INCOMPLETE') return error.missing.length;
      // @ts-expect-error: other errors may lack the field
      return error.missing.length;
    }
    await encode(new Uint8Array(1), { signal: undefined, repair: { loss: 0.1, failure: undefined } });`,
  );
  await typeCheck(at);
});

const BYTES_PROGRAM = `import * as fec from 'raptor-fec';
  import type { DraftDecoder, DraftEncoder } from 'raptor-fec/draft';
  import type { FluteSender } from 'raptor-fec/flute';
  declare const draftEncoder: DraftEncoder, draftDecoder: DraftDecoder, sender: FluteSender;
  declare const data: Uint8Array, options: fec.RepairSymbolsOptions, maybe: Uint8Array | undefined;
  const { oti, packets } = fec.encodeSync(data);
  const [encoder, decoder] = [new fec.Encoder(data), new fec.Decoder(oti)];
  const [blockEncoder, blockDecoder] = [new fec.BlockEncoder(data, 4), new fec.BlockDecoder(4, 4)];
  const inPlace = new fec.BlockDecoder(4, 4, { into: data });
  export const decoders: fec.BlockDecoder[] = [blockDecoder, inPlace, new fec.BlockDecoder(4, 4, undefined)];
  export class Mine extends fec.BlockDecoder { constructor() { super(4, 4, { into: data }); } }
  const own = [
    ...packets, ...(await fec.encode(data)).packets, ...encoder.packets(), encoder.packet(0, 0),
    await fec.decode(oti, packets), fec.decodeSync(oti, packets), decoder.result(), decoder.partial().data,
    fec.encodeOti(oti), fec.encodePayloadId(0, 0), fec.repairSymbols(data, 4, 1),
    fec.repairSymbols(data, 4, 1, { firstEsi: 9 }), blockEncoder.symbols(0, 1), blockDecoder.decode()!,
    new fec.BlockDecoder(4, 4, {}).decode()!, ...draftEncoder.packets(), draftEncoder.packet(0, 0),
    draftDecoder.result(),
  ];
  for await (const datagram of sender.datagrams()) own.push(datagram);
  const given = [
    fec.repairSymbols(data, 4, 1, { into: data }), fec.repairSymbols(data, 4, 1, options),
    blockEncoder.symbols(0, 1, data), blockEncoder.symbols(0, 1, maybe), blockDecoder.decode(data)!,
    blockDecoder.decode(maybe)!, inPlace.decode()!, decoders[0].decode()!,
  ] as const;
  export const buffers: Buffer[] = [...own, ...given];`;

test("bytes that the library allocates suit web APIs, and a caller's `into` is not claimed to", async () => {
  const at = exampleFolder();
  writeFileSync(
    at('bytes.ts'),
    `/// <reference lib="dom" />
    ${BYTES_PROGRAM}
    new Blob(own);
    new Response(own[0]);
    for await (const datagram of sender.datagrams()) new Response(datagram);
    // @ts-expect-error: a misspelt option
    new fec.BlockDecoder(4, 4, { onto: data });
    type Claimed<List> = { [I in keyof List]: List[I] extends Buffer<ArrayBuffer> ? true : false };
    export const claimed: readonly false[] = [] as unknown as Claimed<typeof given>;`,
  );
  await typeCheck(at);
});

test('a packet file stream cannot be asked to interleave', async () => {
  const at = exampleFolder();
  writeFileSync(
    at('order.ts'),
    `import { createPacketFileStream } from 'raptor-fec';
    createPacketFileStream('in', { order: 'blocks', repair: '20%' });
    // @ts-expect-error: it would throw
    createPacketFileStream('in', { order: 'interleaved' });`,
  );
  await typeCheck(at);
});

test('the declarations give Buffer no type argument, which TypeScript before 5.7 would refuse', () => {
  const code = textsIn('dist', '.d.ts').map((text) => text.replace(/\/\*\*.*?\*\//gs, ''));
  expect(code.join('\n')).not.toMatch(/\b(Buffer|Uint8Array)</);
});

test.each(['dom', 'webworker'])('the types of raptor-fec/web need only the library "%s"', async (library) => {
  const at = exampleFolder();
  writeFileSync(
    at('page.ts'),
    `${examplesOf('docs/web.md', 'ts')[0]}\nnew Response(await decode(oti, packets));`,
  );
  await typeCheck(at, { lib: ['es2022', library], types: [] });
});

test("the declarations import no optional package but BullMQ, which the queue's users have", () => {
  const importers = textsIn('dist', '.d.ts').flatMap((text) => {
    const names = [...text.matchAll(/(?:from |import\()['"](?!\.|node:)([^'"]+)['"]/g)].map(
      ([, name]) => name,
    );
    return names.length > 0 ? [[...new Set(names)]] : [];
  });
  expect(importers).toEqual([['bullmq']]);
});
