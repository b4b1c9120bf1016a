import { randomInt } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { type Command, Option } from 'commander';
import { DraftDecoder, DraftEncoder } from '../draft/index.js';
import { engine } from '../engine/index.js';
import { plural, RaptorError } from '../errors.js';
import { attempt } from '../io/disk/paths.js';
import { Decoder } from '../receive/decoder.js';
import { describeShortfall } from '../receive/incomplete.js';
import type { ObjectDecoder } from '../receive/object-decoder.js';
import type { ParameterOptions } from '../rfc5053/derivation.js';
import { PAYLOAD_ID_LENGTH } from '../rfc5053/payload-id.js';
import { Encoder } from '../send/encoder.js';
import type { Repair } from '../send/repair-amount.js';
import { lossyChannel } from './channel.js';
import { addExamples, failureOption, repairOption } from './flags.js';
import { addParameterFlags, describeParameters, parameterOptions } from './parameter-flags.js';
import { formatSize, parseCount, parseProbability, printFacts } from './values.js';

const SCHEMES = ['rfc5053', 'draft', 'draft-systematic'] as const;

interface Flags extends ParameterOptions {
  scheme: (typeof SCHEMES)[number];
  loss: number;
  repair?: Repair;
  failure?: number;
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
function receive(decoder: ObjectDecoder, packets: readonly Buffer[]): number {
  let used = 0;
  for (const packet of packets) {
    if (decoder.push(packet) !== 'unneeded') used += packet.length - PAYLOAD_ID_LENGTH;
  }
  return used;
}

interface Codec {
  readonly encoder: Encoder | DraftEncoder;
  readonly decoder: ObjectDecoder;
  readonly parameters: string;
}

function createCodec(data: Buffer, flags: Flags): Codec {
  const options = parameterOptions(flags);
  if (flags.scheme === 'rfc5053') {
    const encoder = new Encoder(data, options);
    return {
      encoder,
      decoder: new Decoder(encoder.oti),
      parameters: describeParameters(encoder.oti, encoder.symbolsPerPacket),
    };
  }
  const { maxPayloadSize: payloadSize, subBlockSize: workingMemory, ...others } = options;
  if (Object.keys(others).length > 0) {
    throw new RaptorError(
      'ERR_RAPTOR_INVALID_ARGUMENT',
      "of the code parameters, the draft's schemes take only --max-payload-size and --sub-block-size",
    );
  }
  const encoder = new DraftEncoder(data, {
    systematic: flags.scheme === 'draft-systematic',
    payloadSize,
    workingMemory,
  });
  const { payloadSize: P, maxBlockSize: B, workingMemory: W } = encoder.oti;
  return {
    encoder,
    decoder: new DraftDecoder(encoder.oti),
    parameters: `${plural(P, 'byte')} in ${plural(encoder.symbolsPerPacket, 'symbol')} per packet, blocks of up to ${formatSize(B)}, sub-blocks of up to ${formatSize(W)}`,
  };
}

async function simulate(file: string, flags: Flags): Promise<void> {
  const { loss, failure, seed = randomInt(2 ** 31) } = flags;
  const repair = failure === undefined ? flags.repair : { loss, failure };
  const data = await attempt('read', file, readFile(file));
  const { encoder, decoder, parameters } = createCodec(data, flags);
  const [packets, encodeSpeed] = timed(data.length, () => [...encoder.packets({ repair })]);
  const survivors = lossyChannel(packets, loss, seed);
  const lost = packets.length - survivors.length;
  const [used, decodeSpeed] = timed(data.length, () => receive(decoder, survivors));
  printFacts({
    file: `${file} (${formatSize(data.length)})`,
    kernel: engine.fallbackReason === undefined ? engine.kernel : `js, because ${engine.fallbackReason}`,
    scheme: flags.scheme,
    parameters,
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
    .addOption(repairOption())
    .addOption(failureOption('in place of --repair: as much as --loss needs to fail this rarely'))
    .addOption(new Option('--scheme <name>', 'the code to use').choices(SCHEMES).default('rfc5053'))
    .option('--seed <n>', 'repeat an earlier run', parseCount)
    .action(simulate);
  addExamples(
    addParameterFlags(command),
    'simulate video.mp4 --loss 10% --repair 20% --seed 7',
    'simulate video.mp4 --scheme draft',
  );
}
