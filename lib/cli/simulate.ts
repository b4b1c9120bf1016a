import { randomInt } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { engine } from '../engine/index.js';
import { RaptorError } from '../errors.js';
import { attempt } from '../io/files.js';
import { Decoder } from '../scheme/decoder.js';
import type { ParameterOptions } from '../scheme/derivation.js';
import { Encoder } from '../scheme/encoder.js';
import { describeShortfall } from '../scheme/incomplete.js';
import { PAYLOAD_ID_LENGTH } from '../scheme/payload-id.js';
import { DEFAULT_REPAIR, type Repair } from '../scheme/repair-amount.js';
import { lossyChannel } from './channel.js';
import { addExamples } from './flags.js';
import { addParameterFlags, describeParameters, parameterOptions } from './parameter-flags.js';
import { formatSize, parseCount, parseProbability, parseRepair, printFacts } from './values.js';

interface Flags extends ParameterOptions {
  loss: number;
  repair: Repair;
  seed?: number;
}

function timed<Result>(bytes: number, work: () => Result): [result: Result, speed: string] {
  const start = performance.now();
  const result = work();
  const milliseconds = performance.now() - start;
  return [
    result,
    `${(bytes / 1000 / milliseconds).toFixed(0)} MB/s (${milliseconds.toFixed(1)} ms, one thread)`,
  ];
}

function percent(part: number, whole: number): string {
  return `${(whole === 0 ? 0 : (100 * part) / whole).toFixed(2)}%`;
}

/** Returns the bytes of symbols that the decoder took before each block was whole. */
function receive(decoder: Decoder, packets: readonly Buffer[]): number {
  let used = 0;
  for (const packet of packets) {
    if (decoder.push(packet) !== 'unneeded') used += packet.length - PAYLOAD_ID_LENGTH;
  }
  return used;
}

async function simulate(file: string, flags: Flags): Promise<void> {
  const { loss, repair, seed = randomInt(2 ** 31) } = flags;
  const data = await attempt('read', file, readFile(file));
  const encoder = new Encoder(data, parameterOptions(flags));
  const decoder = new Decoder(encoder.oti);
  const [packets, encodeSpeed] = timed(data.length, () => [...encoder.packets({ repair })]);
  const survivors = lossyChannel(packets, loss, seed);
  const lost = packets.length - survivors.length;
  const [used, decodeSpeed] = timed(data.length, () => receive(decoder, survivors));
  printFacts({
    file: `${file} (${formatSize(data.length)})`,
    kernel: engine.fallbackReason === undefined ? engine.kernel : `js, because ${engine.fallbackReason}`,
    parameters: describeParameters(encoder.oti, encoder.symbolsPerPacket),
    channel: `${packets.length} packets sent, ${lost} lost (${percent(lost, packets.length)}), shuffled with seed ${seed}`,
    encode: encodeSpeed,
    ...(decoder.done && {
      decode: decodeSpeed,
      overhead: `${percent(used - data.length, data.length)} more bytes than the file were needed`,
    }),
  });
  if (!decoder.done) {
    const shortfall = describeShortfall(decoder.missing());
    throw new RaptorError(
      'ERR_RAPTOR_INCOMPLETE',
      `too much loss: ${shortfall}. Raise --repair or lower --loss.`,
    );
  }
  if (!decoder.result().equals(data))
    throw new RaptorError('ERR_RAPTOR_CORRUPT', 'the decoded bytes differ from the file');
  console.log('\nThe file came back whole: every byte is identical.');
}

export function addSimulate(program: Command): void {
  const command = program
    .command('simulate')
    .description('encode a file in memory, drop and shuffle its packets, decode it, and compare')
    .argument('<file>')
    .option('--loss <percent>', 'the share of packets to drop', parseProbability, 0.1)
    .option('--repair <amount>', 'a percentage, or packets per block', parseRepair, DEFAULT_REPAIR)
    .option('--seed <n>', 'repeat an earlier run', parseCount)
    .action(simulate);
  addExamples(addParameterFlags(command), 'simulate video.mp4 --loss 10% --repair 20% --seed 7');
}
