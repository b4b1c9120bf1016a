// Globs, swapped arguments and second runs lose nothing, and say what happened.
import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expectBytes, noise, sha256 } from '../support/data.js';
import { folderOf, rot, says } from '../support/folders.js';
import { cli, fails, scratch } from '../support/programs.js';

const photos = () => folderOf({ 'a.jpg': 300_000, 'b.jpg': 200_000, 'a.xmp': 600 });

/** The digest of each file under a folder, by its name. */
const contents = (at) =>
  Object.fromEntries(
    readdirSync(at(), { recursive: true })
      .filter((name) => statSync(at(name)).isFile())
      .map((name) => [name, sha256(readFileSync(at(name)))]),
  );

test('no selection of names makes any command lose a content', async () => {
  const { at: model, here } = folderOf({
    a: 30_000,
    b: 20_000,
    tiny: 600,
    empty: 0,
    edited: 9000,
    bare: 700,
    'sub/a': 5000,
    'sub/gone': 3000,
  });
  await here('encode', 'a', 'tiny', 'empty', 'edited', 'sub/a', '--repair-only');
  await here('encode', 'b', 'sub/gone');
  await here('encode', 'b', '-o', 'spare', '--repair', '50%');
  rot(model('a'));
  rot(model('spare'), 3000);
  appendFileSync(model('edited'), 'an edit');
  rmSync(model('sub/gone'));
  const before = contents(model);
  const name = fc.constantFrom(...Object.keys(before), 'sub', '.', 'absent');
  const call = fc.tuple(
    fc.constantFrom(
      ['verify'],
      ['repair'],
      ['repair'],
      ['repair'],
      ['encode'],
      ['encode', '--repair-only'],
      ['decode'],
      ['pregenerate', '-o', '.'],
      ['pregenerate', '-o', 'sub'],
    ),
    fc.oneof(
      { weight: 5, arbitrary: fc.array(name, { minLength: 1, maxLength: 3 }) },
      fc.shuffledSubarray(Object.keys(before), { minLength: 5 }),
    ),
    fc.oneof(
      { weight: 3, arbitrary: fc.constant([]) },
      name.map((output) => ['-o', output]),
    ),
  );
  let changes = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(call, { minLength: 2, maxLength: 3 }), async (calls) => {
      const at = scratch();
      cpSync(model(), at(), { recursive: true, preserveTimestamps: true });
      for (const words of calls) await cli(words.flat(), { cwd: at() });
      const after = contents(at);
      const kept = Object.values(after);
      // The sidecar of a file that was edited is a stale output of ours, which may be renewed.
      expect(
        Object.keys(before).filter((each) => each !== 'edited.raptor' && !kept.includes(before[each])),
      ).toEqual([]);
      if (Object.keys(before).some((each) => after[each] !== before[each])) changes++;
    }),
    { numRuns: 40, endOnFailure: true },
  );
  expect(changes).toBeGreaterThan(2);
});

test('a glob of packet files has each handled by itself', async () => {
  const { at, here } = photos();
  await here('encode', 'a.jpg', 'b.jpg');
  const before = contents(at);
  expect(await here('repair', 'a.jpg.raptor', 'b.jpg.raptor')).toMatchObject(
    says(0, /^a.jpg.raptor: intact.*\nb.jpg.raptor: intact/s),
  );
  expect(contents(at)).toEqual(before);
});

test("another file's sidecar is refused, unless forced", async () => {
  const { at, data, here } = photos();
  await here('encode', 'a.xmp', '--repair-only');
  const before = contents(at);
  expect(await here('repair', 'a.jpg', 'a.xmp.raptor')).toMatchObject(fails('another file.*--force'));
  expect(await here('repair', ...Object.keys(before))).toMatchObject({ status: 1 });
  expect(contents(at)).toEqual(before);
  expect(await here('repair', 'a.jpg', 'a.xmp.raptor', '--force')).toMatchObject({ status: 0 });
  expectBytes(readFileSync(at('a.jpg')), data['a.xmp']);
  expectBytes(readFileSync(at('a.jpg.damaged')), data['a.jpg']);
});

test('repair says what it removed, and where the file as it was is kept', async () => {
  const { at, here } = photos();
  await here('encode', 'a.jpg', '--repair-only');
  appendFileSync(at('a.jpg'), noise(2 ** 20, 1));
  const finished = readFileSync(at('a.jpg'));
  expect(await here('repair', 'a.jpg')).toMatchObject(
    says(0, /removed: 1.0 MiB from its end.*kept as a.jpg.damaged\n/s),
  );
  expectBytes(readFileSync(at('a.jpg.damaged')), finished);
});

test('a forgotten --repair-only is named, and the sidecars stay', async () => {
  const { at, here } = folderOf({ 'p/a': 9000 });
  await here('encode', 'p', '--repair-only');
  const before = contents(at);
  expect(await here('encode', 'p')).toMatchObject(
    says(1, /1 failed/, /is a sidecar, which you renew by adding --repair-only/),
  );
  expect(contents(at)).toEqual(before);
});

test('pregenerate leaves sidecars alone, lists outputs without a source, and only counts those up to date', async () => {
  const { at, here } = folderOf({ 'p/a': 9000, 'p/b': 9000, 'p/c': 0 });
  await here('encode', 'p', '--repair-only');
  truncateSync(at('p/b.raptor'), 3000);
  const before = contents(at);
  expect(await here('pregenerate', 'p', '-o', 'p')).toMatchObject(
    says(1, /3 failed/, /exists already; use --force/),
  );
  expect(contents(at)).toEqual(before);
  await here('pregenerate', 'p', '-o', 'www');
  rmSync(at('p/b'));
  expect(await here('pregenerate', 'p', '-o', 'www')).toMatchObject(
    says(0, /^[^\n]*b.raptor: has no source[^\n]*\n0 written, 2 up to date, 0 failed\n$/),
  );
});

test('forcing a new sidecar on a file that has rotted keeps the old one, which still mends it', async () => {
  const { at, data, here } = photos();
  await here('encode', 'a.jpg', 'b.jpg', '--repair-only');
  rot(at('a.jpg'));
  appendFileSync(at('b.jpg'), 'an edit');
  expect(await here('encode', 'b.jpg', '--repair-only', '--force')).toMatchObject(says(0, /encoded/));
  expect(await here('encode', 'a.jpg', '--repair-only', '--force')).toMatchObject(
    says(0, /encoded/, /could be damage.*repair a.jpg a.jpg.raptor.old\n/),
  );
  await here('repair', 'a.jpg', 'a.jpg.raptor.old');
  expectBytes(readFileSync(at('a.jpg')), data['a.jpg']);
});

test('a sidecar that is named in place of its file leads to the command for the file', async () => {
  const { at, here } = folderOf({ "it's.jpg": 300_000 });
  await here('encode', "it's.jpg", '--repair-only');
  rot(at("it's.jpg"));
  for (const command of ['verify', 'repair']) {
    const { status, stdout } = await here(command, "it's.jpg.raptor");
    expect([status, stdout.split('\n')[1]]).toEqual([
      0,
      `  only the sidecar itself was checked; for the file that it protects, run: raptor-fec ${command} 'it'\\''s.jpg'`,
    ]);
  }
  expect(await here('decode', "it's.jpg.raptor", '-o', 'x')).toMatchObject(
    fails('is a sidecar.*raptor-fec repair'),
  );
});

test('globs pass over our own outputs, and several files are each checked against their own sidecar', async () => {
  const { at, here } = photos();
  const all = () => readdirSync(at());
  for (const _ of ['first', 'second']) await here('encode', ...all(), '--repair-only');
  expect(all()).toHaveLength(6);
  rot(at('b.jpg'));
  expect(await here('verify', 'a.jpg', 'b.jpg')).toMatchObject(says(2, /^a.jpg: intact\nb.jpg: repairable/));
  expect(await here('repair', 'b.jpg.raptor', 'b.jpg')).toMatchObject(says(0, /^b.jpg: repaired/));
  expect(await here('verify', ...all())).toMatchObject(
    says(0, /^a.jpg: intact\na.xmp: intact\nb.jpg: intact\n$/),
  );
});

test.each(['a.jpg', 'b.jpg'])('a glob shows that %s is missing', async (name) => {
  const { at, here } = folderOf({ 'a.jpg': 300_000, 'b.jpg': 200_000 });
  await here('encode', '.', '--repair-only');
  rmSync(at(name));
  expect(await here('verify', ...readdirSync(at()))).toMatchObject(
    says(3, new RegExp(`${name}: lost.*does not exist`)),
  );
});
