import {
  appendFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { expect, test } from 'vitest';
import { edit, expectBytes, noise } from '../support/data.js';
import { folderOf, LONG_AGO, rot, says } from '../support/folders.js';

const NIGHTLY = ['encode', 'p', '--repair-only'];

async function protectedFolder() {
  const folder = folderOf({
    'p/a': 300_000,
    'p/b': 200_000,
    'p/empty': 0,
    'p/sub/c': 100_000,
    'p/sub/tiny': 600,
  });
  expect(await folder.here(...NIGHTLY)).toMatchObject(says(0, /\n5 protected\n$/));
  return folder;
}

test('a second night changes nothing, and passes over outputs, backups and what is no file', async () => {
  const { at, here } = await protectedFolder();
  for (const name of ['a.damaged', 'a.damaged.2', 'a.raptor.old', '.raptor-1-2.tmp'])
    writeFileSync(at('p', name), 'x');
  symlinkSync('nowhere', at('p/link'));
  const before = statSync(at('p/a.raptor'));
  expect(await here(...NIGHTLY, 'p/sub', './p')).toMatchObject(says(0, /^0 protected, 5 up to date\n$/));
  expect(statSync(at('p/a.raptor')).ino).toBe(before.ino);
  expect(await here('verify', 'p')).toMatchObject(says(0, /^5 intact\n$/));
  for (const name of ['report.damaged', 'notes.raptor']) writeFileSync(at('p', name), 'of the user');
  expect(await here('verify', 'p')).toMatchObject(
    says(0, /notes.raptor: unprotected\n.*report.damaged: unprotected\n5 intact, 2 unprotected/),
  );
  expect(await here(...NIGHTLY)).toMatchObject(says(0, /2 protected, 5 up to date/));
});

test('each command tells damage from a change, even one that is older than the sidecar', async () => {
  const { at, data, here } = await protectedFolder();
  const rotten = rot(at('p/a'));
  const newer = rot(at('p/b'));
  utimesSync(at('p/b'), LONG_AGO + 60, LONG_AGO + 60);
  truncateSync(at('p/sub/c.raptor'), 3000);
  rmSync(at('p/sub/tiny'));
  expect(await here('verify', 'p')).toMatchObject(
    says(
      2,
      /a: damaged, and repairable.*b: changed.*c.raptor: the sidecar is damaged.*tiny: missing, and can be rebuilt.*\n2 intact, 1 damaged, 1 changed, 1 missing, 1 with a damaged sidecar\n$/s,
    ),
  );
  const lines = (await here('verify', 'p', '--json')).stdout.trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).status)).toEqual([
    'damaged',
    'changed',
    'intact',
    'intact',
    'missing',
  ]);

  expect(await here('repair', 'p')).toMatchObject(
    says(0, /kept as p.a.damaged.*b: changed.*take it back.*raptor-fec repair p.b\n/s),
  );
  for (const name of ['p/a', 'p/sub/tiny']) {
    expectBytes(readFileSync(at(name)), data[name]);
    expect(statSync(at(name)).mtimeMs).toBe(1000 * LONG_AGO);
  }
  expectBytes(readFileSync(at('p/a.damaged')), rotten);
  expectBytes(readFileSync(at('p/b')), newer);
  expect(await here(...NIGHTLY)).toMatchObject(
    says(0, /^p.b: renewed\n0 protected, 1 renewed, 4 up to date/, /kept as "p.b.raptor.old"/),
  );
  expect(await here('verify', 'p')).toMatchObject(says(0, /^5 intact\n$/));
});

test('the sidecar of a damaged file is never renewed, and a file that is past repair stops no other', async () => {
  const { at, data, here } = await protectedFolder();
  const sidecar = readFileSync(at('p/a.raptor'));
  const ruined = rot(at('p/a'), 0, 200_000);
  rot(at('p/b'));
  for (const flags of [[], ['--force'], ['--repair', '50%']])
    expect(await here(...NIGHTLY, ...flags)).toMatchObject(says(2, /2 damaged\n$/, /"p.a" is damaged/));
  expectBytes(readFileSync(at('p/a.raptor')), sidecar);
  expect(await here('verify', 'p')).toMatchObject(says(3, /a: damaged, and past repair/));
  expect(await here('repair', 'p', '--no-backup')).toMatchObject(
    says(1, /1 repaired, 1 past repair/, /"p.a" is past repair/),
  );
  expectBytes(readFileSync(at('p/a')), ruined);
  expectBytes(readFileSync(at('p/b')), data['p/b']);
  expect(existsSync(at('p/b.damaged'))).toBe(false);
});

test('a sidecar without a time goes by which of the two is newer', async () => {
  const { at, here } = await protectedFolder();
  for (const name of ['p/a', 'p/b']) {
    edit(at(`${name}.raptor`), (bytes) => bytes.subarray(0, -16));
    utimesSync(at(`${name}.raptor`), LONG_AGO + 100, LONG_AGO + 100);
    rot(at(name));
  }
  utimesSync(at('p/a'), LONG_AGO + 50, LONG_AGO + 50);
  utimesSync(at('p/b'), LONG_AGO + 150, LONG_AGO + 150);
  expect(await here('verify', 'p')).toMatchObject(
    says(2, /a: damaged.*b: changed.*3 intact, 1 damaged, 1 changed\n$/s),
  );
});

test('damage still shows after a file was touched, or copied with its time rounded', async () => {
  const { at, here } = await protectedFolder();
  for (const name of ['p/a', 'p/b']) utimesSync(at(name), LONG_AGO + 7.25, LONG_AGO + 7.25);
  expect(await here(...NIGHTLY)).toMatchObject(says(0, /2 renewed/));
  utimesSync(at('p/b'), LONG_AGO + 7, LONG_AGO + 7);
  for (const name of ['p/a', 'p/b']) rot(at(name));
  expect(await here('verify', 'p')).toMatchObject(says(2, /3 intact, 2 damaged\n$/));
});

test('what is no sidecar is never renewed, and an unreadable one is kept when it is replaced', async () => {
  const { at, here } = folderOf({ 'p/a': 5000, 'p/b': 5000, 'p/c': 5000 });
  await here('encode', 'p/a');
  appendFileSync(at('p/a'), 'an edit');
  writeFileSync(at('p/b.raptor'), noise(900, 1));
  const before = ['a', 'b'].map((name) => readFileSync(at(`p/${name}.raptor`)));
  expect(await here(...NIGHTLY)).toMatchObject(
    says(1, /1 protected, 2 failed/, /a.raptor" exists.*b.raptor" exists/s),
  );
  expect(await here('verify', 'p')).toMatchObject(says(2, /b: unprotected; it cannot be checked/));
  expect(await here('repair', 'p')).toMatchObject(says(0, /b.raptor: was damaged/, /could not be checked/));
  expectBytes(readFileSync(at('p/a.raptor')), before[0]);
  expectBytes(readFileSync(at('p/b.raptor.old')), before[1]);
});

test('a folder of whole packet files is checked and mended as such', async () => {
  const { at, here } = folderOf({ 'p/a': 300_000 });
  await here('encode', 'p');
  rmSync(at('p/a'));
  const healthy = readFileSync(at('p/a.raptor'));
  rot(at('p/a.raptor'), 5000);
  expect(await here('verify', 'p')).toMatchObject(says(2, /a.raptor: damaged, and repairable/));
  expect(await here('repair', 'p', '--no-backup')).toMatchObject(says(0, /1 repaired/));
  expectBytes(readFileSync(at('p/a.raptor')), healthy);
  expect(readdirSync(at('p'))).toEqual(['a.raptor']);
});

test('a protected link whose target is gone is missing', async () => {
  const { at, here } = folderOf({ target: 200_000, 'p/a': 1 });
  symlinkSync('../target', at('p/link'));
  await here(...NIGHTLY);
  rmSync(at('target'));
  expect(await here('verify', 'p')).toMatchObject(says(3, /link: missing/));
});

test("an edge's file does not pass for a sidecar", async () => {
  const { here } = folderOf({ 'p/a': 200_000 });
  await here('pregenerate', 'p', '-o', 'p');
  expect(await here(...NIGHTLY)).toMatchObject(says(1, /1 failed/, /is a file of pregenerate/));
  expect(await here('verify', 'p')).toMatchObject(says(0, /a: unprotected; .*no checksums/));
});

test('the backup of a file with the longest name is passed over too', async () => {
  const name = `p/${'y'.repeat(248)}`;
  const { at, here } = folderOf({ [name]: 9000 });
  await here(...NIGHTLY);
  rot(at(name));
  expect(await here('repair', 'p')).toMatchObject(says(0, /kept as/));
  expect(await here('verify', 'p')).toMatchObject(says(0, /^1 intact\n$/));
});
