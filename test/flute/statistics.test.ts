import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { describeStats, summariseLink } from '../../lib/cli/link-figures.js';
import { FluteSender } from '../../lib/flute/index.js';
import { Statistics } from '../../lib/flute/receiving/reports/statistics.js';
import { lossyChannel, noise, range } from '../support/data.js';
import {
  datagram,
  datagramsOf,
  entry,
  fdt,
  fdtPackets,
  field,
  filesOfSizes,
  isClosing,
  named,
  oneByOne,
  receive,
  session,
  toiOf,
} from '../support/flute.js';
import { TestClock } from '../support/simulation/clock.js';

const large = named(filesOfSizes(4_000_000));

function through(datagrams, loss) {
  const survivors = new Set(lossyChannel(datagrams, loss, 1));
  return datagrams.filter((each) => survivors.has(each));
}

const finalStats = async (steps, options) =>
  (await receive(steps, { statsInterval: 1e9, ...options })).of('stats').at(-1);

test('no stats come unless they are asked for', async () => {
  expect((await receive(session('a', noise(9, 1)))).of('stats')).toEqual([]);
});

test.each([
  ['a large file', large, {}],
  ['many small files', named(filesOfSizes(...range(0, 300))), {}],
  ['a carousel', named(filesOfSizes(500_000)), { carousel: 8 }],
  ['No-Code', named(filesOfSizes(900_000)), { fec: 'none', repair: { loss: 0.1 } }],
])('the loss is measured for %s', async (_, inputs, options) => {
  const all = await datagramsOf(inputs, options);
  const arrived = through(all, 0.1);
  const stats = await finalStats(arrived);
  expect(stats).toMatchObject({
    isFinal: true,
    datagrams: arrived.length,
    dropped: 0,
    sufficientLoss: undefined,
  });
  expect(stats.loss).toBeCloseTo(1 - arrived.length / all.length, 2);
  expect(await finalStats(all)).toMatchObject({ loss: 0 });
});

test("another sender's loss is estimated from the gaps, in each round", async () => {
  const round = session('a', noise(500_000, 1));
  expect(
    (await finalStats([round[0], ...through([...round, ...round.map((each) => Buffer.from(each))], 0.2)]))
      .loss,
  ).toBeCloseTo(0.2, 1);
  expect(await finalStats([...round, ...round])).toMatchObject({ loss: 0, repairNeeded: undefined });
});

test.each([
  [0, 0],
  [0.05, 0.3],
  [0.1, 0.6],
  [0.3, 1],
])('with 20%% repair and a loss of %f, a block needs %f of its repair', async (loss, share) => {
  expect((await finalStats(through(await datagramsOf(large), loss))).repairNeeded).toBeCloseTo(share, 1);
});

test.each([
  ['a large file', large, 0.3],
  ['small files', named(filesOfSizes(...range(200_000, 200_010))), 0.4],
])('the loss that is advised for %s is enough, and not far too much', async (_, inputs, loss) => {
  const { sufficientLoss } = await finalStats(through(await datagramsOf(inputs), loss));
  expect(sufficientLoss).toBeLessThan(loss + 0.1);
  expect(
    await receive(through(await datagramsOf(inputs, { repair: { loss: sufficientLoss } }), loss)),
  ).toMatchObject({ isWhole: true });
});

test('each interval has its own figures, a dead link has none, and an outage counts once it is over', async () => {
  const clock = new TestClock();
  const all = await datagramsOf(large);
  const first = all.slice(0, 1000);
  const steps = [
    ...first,
    () => clock.advance(40_000),
    ...all.slice(3000).filter((each) => !isClosing(each)),
    () => clock.advance(20_000),
  ];
  const [busy, dead, after, total] = (await receive(steps, { clock, statsInterval: 20_000 })).of('stats');
  expect(busy).toMatchObject({
    isFinal: false,
    seconds: 20,
    datagrams: 1000,
    loss: 0,
    rate: Math.round((8 * Buffer.concat(first).length) / 20),
  });
  expect(dead).toMatchObject({ datagrams: 0, rate: 0, loss: 0, isLossUnknown: true });
  expect(busy).not.toHaveProperty('isLossUnknown');
  expect(after.loss).toBeGreaterThan(0.65);
  expect(total.loss).toBeCloseTo(2000 / all.length, 1);
});

test('what this machine has dropped is not put down to the link, even if it shows an interval later', () => {
  const statistics = new Statistics();
  const counts = { now: 1000, datagrams: 0, bytes: 0, rejected: 0, droppedUnseen: 300, droppedLater: 5 };
  expect(statistics.interval(counts)).toMatchObject({ dropped: 305, loss: 0 });
  Object.assign(statistics.figures[1].byCounter, { sent: 1000, lost: 400 });
  expect(statistics.interval(counts)).toMatchObject({ dropped: 0, loss: 0.1 });
});

test('duplicates do not hide loss', async () => {
  const stats = await finalStats(through(await datagramsOf(large), 0.25).flatMap((each) => [each, each]));
  expect(stats).toMatchObject({
    loss: expect.closeTo(0.25, 1),
    repairNeeded: 1,
    sufficientLoss: expect.closeTo(0.26, 1),
  });
});

test('a lost start counts if the receiver was there for it', async () => {
  const all = await datagramsOf(large);
  const clock = new TestClock();
  expect((await finalStats([() => clock.advance(60_000), ...all.slice(1000)], { clock })).loss).toBeCloseTo(
    1000 / all.length,
    2,
  );
});

test('no loss is advised after a cut, or after a burst that more planned loss would not cover', async () => {
  const [one, tiny] = [await datagramsOf(large), await datagramsOf(named(filesOfSizes(...range(200, 500))))];
  const [first] = tiny.map(toiOf).filter((toi) => toi > 0);
  for (const arrived of [
    one.slice(0, 0.7 * one.length),
    through(tiny, 0.05).filter((each) => toiOf(each) !== first),
  ]) {
    const { of, short } = await receive(arrived, { statsInterval: 1e9 });
    expect([short, of('stats')[0].sufficientLoss]).toEqual([1, undefined]);
  }
  const plain = await datagramsOf(large, { fec: 'none' });
  expect((await finalStats(through(plain, 0.1))).sufficientLoss).toBeCloseTo(0.1, 1);
});

test.each([3125, 3200, 3400])(
  'no loss is advised if an outage took the repair from datagram %i on',
  async (start) => {
    const all = await datagramsOf(large);
    const arrived = [...through(all.slice(0, start), 0.1), ...all.filter(isClosing)];
    const { of, short } = await receive(arrived, { statsInterval: 1e9 });
    expect([short, of('stats')[0].sufficientLoss]).toEqual([1, undefined]);
  },
);

test.each([0.3, 0.5, 0.7])('a steady loss of %f is not taken for an outage', async (loss) => {
  const { sufficientLoss } = await finalStats(through(await datagramsOf(large), loss));
  expect(sufficientLoss).toBeCloseTo(loss, 1);
});

test('a block that a restart of either end has cut is not said to have needed its repair', async () => {
  const [first, second] = [await datagramsOf(large), await datagramsOf(large)];
  expect(await finalStats([...first.slice(0, 1000), ...second])).toMatchObject({ loss: 0, repairNeeded: 0 });
  expect(await finalStats(first.slice(1000))).toMatchObject({
    repairNeeded: undefined,
    sufficientLoss: undefined,
  });
});

/** The datagrams of a sender that is stopped after `count` of them. */
async function stoppedAfter(count, inputs) {
  const sender = new FluteSender(inputs);
  const datagrams = [];
  for await (const each of sender.datagrams()) if (datagrams.push(each) === count) sender.stop();
  return datagrams;
}

test.each([
  ['is stopped', (datagrams) => datagrams],
  ['is killed', (datagrams) => datagrams.filter((each) => !isClosing(each))],
  [
    'is killed, and another takes over',
    async (datagrams) => [
      ...datagrams.filter((each) => !isClosing(each)),
      ...(await datagramsOf({ name: 'empty', data: Buffer.alloc(0) })),
    ],
  ],
  [
    'falls silent for long',
    (datagrams, clock) => [...datagrams.filter((each) => !isClosing(each)), () => clock.advance(15_000)],
  ],
])('the repair that a block needed is left out if the sender %s within that repair', async (_, stepsOf) => {
  for (const inputs of [large, oneByOne(large)]) {
    const clock = new TestClock();
    // The block has 3,125 source symbols, and would get 625 more.
    const arrived = through(await stoppedAfter(3200, inputs), 0.1);
    const { short, of } = await receive(await stepsOf(arrived, clock), {
      clock,
      timeout: 60_000,
      statsInterval: 1e9,
    });
    expect(short).toBe(1);
    expect(of('stats')).toMatchObject([
      { loss: expect.closeTo(0.1, 1), repairNeeded: undefined, sufficientLoss: undefined },
    ]);
  }
});

test('the repair that a block needed is known once a live sender is idle, though it never closes', async () => {
  async function* thenIdle() {
    yield* large;
    await sleep(1500);
  }
  const arrived = through(await datagramsOf(thenIdle()), 0.05).filter((each) => !isClosing(each));
  expect((await finalStats(arrived)).repairNeeded).toBeCloseTo(0.3, 1);
});

test('no loss is advised for what this machine has dropped', async () => {
  const all = await datagramsOf(large);
  const arrived = through(all, 0.5);
  const drop = (_events, receiver) => {
    receiver.countDrops = () => all.length - arrived.length;
  };
  expect(await finalStats([drop, ...arrived])).toMatchObject({
    loss: expect.closeTo(0, 2),
    sufficientLoss: undefined,
  });
});

test.each([5, 0])('no loss is given for Reed-Solomon with codepoint %i', async (codepoint) => {
  const announced = fdt([entry(1, 'a', noise(200_000, 1))], { 'FEC-OTI-FEC-Encoding-ID': 5 });
  // Its Payload ID has 24 bits for the block, and 8 for the symbol.
  const packets = range(0, 400).map((i) =>
    datagram({ toi: 1, codepoint }, field(Math.floor(i / 50), 3), field(i % 50, 1), Buffer.alloc(500)),
  );
  const stats = await finalStats([...fdtPackets(announced), ...packets]);
  expect(JSON.parse(JSON.stringify(stats))).toMatchObject({ loss: 0, isLossUnknown: true });
  for (const line of [describeStats(stats), summariseLink(stats, false, false)])
    expect(line).toMatch(/loss could not be measured/);
});

test('what a live sender sent before it was first heard is not counted as lost, nor taken for whole', async () => {
  const all = await datagramsOf(oneByOne(named(filesOfSizes(1, 2, 3, 4, 5))));
  const late = all.slice(all.findIndex((each) => each.includes('-3.bin')));
  const { isWhole, unannounced, of } = await receive(late);
  expect([isWhole, unannounced]).toEqual([false, undefined]);
  expect(of('warning')[0].message).toMatch(/first heard after 2 files/);
  const withGap = late.filter((each) => !each.includes('-4.bin'));
  expect(await receive(withGap)).toMatchObject({ received: 2, unannounced: 1 });
});

/** What arrives of a live sender's files, if those at the places in `lost` are lost whole. */
async function receiveLive(inputs, lost) {
  const sender = new FluteSender(oneByOne(inputs));
  const arrived = [];
  let place = 0;
  sender.confirm = async () => {
    place++;
    return true;
  };
  for await (const each of sender.datagrams()) if (!lost.includes(place)) arrived.push(each);
  return receive(arrived);
}

const [a, b, c] = named(filesOfSizes(1, 2, 3));
const otherB = { ...b, data: noise(2, 9) };

test.each([
  ['is sent again', [a, b, c, b], [1], undefined],
  ['gets through at the third try', [a, b, b, c, b], [1, 2], undefined],
  ['was sent before the receiver started, and again', [a, b, a], [0], undefined],
  ['is followed by other bytes of its name', [a, b, c, otherB], [1], 1],
  ['had arrived once before', [a, b, c, b], [3], 1],
  ['goes back to an earlier version', [a, b, otherB, b], [3], 1],
])('the count is right for a lost file that %s', async (_, inputs, lost, expected) => {
  const { isWhole, unannounced } = await receiveLive(inputs, lost);
  expect([isWhole, unannounced]).toEqual([expected === undefined, expected]);
});

test('a warning of a lost file is taken back when the file comes', async () => {
  const { of } = await receiveLive([a, b, c, b, a, c], [1, 4]);
  expect(of('warning').map(({ message }) => message)).toEqual([
    expect.stringContaining('1 file lost with no trace, which makes 1'),
    expect.stringContaining('sent again, which leaves 0'),
    expect.stringContaining('1 file lost with no trace, which makes 1'),
  ]);
});

test('two senders that share an address and a TSI are named, have no loss given, and are both seen to close', async () => {
  const [one, other] = [await datagramsOf(oneByOne([a, b])), await datagramsOf(oneByOne([c]))];
  const inTurns = range(0, one.length).flatMap((i) => [one[i], other[i] ?? []].flat());
  const { of, isWhole, received } = await receive(inTurns, { statsInterval: 1e9 });
  expect([isWhole, received, of('stats')[0].isLossUnknown]).toEqual([true, 3, true]);
  expect(of('warning')).toMatchObject([{ message: expect.stringContaining('give each its own TSI') }]);
});

test('the summary says that an outage at the start or end of a sender is not in its figure', async () => {
  const stats = await finalStats((await datagramsOf(large)).slice(0, 1000));
  expect(summariseLink(stats, true, true)).toMatch(
    /^apart from any outage at a sender's start or end, the link lost 0%/,
  );
  expect(summariseLink(stats, true, false)).toMatch(/^the link lost 0%/);
});
