import type { Command } from 'commander';
import { FORMAT_VERSION } from '../io/packet-file/format.js';
import { inspectFile } from '../io/packet-file/inspect.js';
import { describeShortfall } from '../receive/incomplete.js';
import { addExamples } from './flags.js';
import { describeParameters } from './parameter-flags.js';
import { withProgress } from './progress.js';
import { formatSize, printFacts } from './values.js';

async function info(file: string, { json }: { json?: boolean }): Promise<void> {
  const { layout, sha256, intactRecords, missing } = await withProgress('checking', (onProgress) =>
    inspectFile(file, { onProgress }),
  );
  const { oti, G, recordCount, recordLength } = layout;
  const decodable = missing.length === 0;
  if (json) {
    const records = { size: recordLength, total: recordCount, intact: intactRecords };
    const facts = {
      version: FORMAT_VERSION,
      oti,
      symbolsPerPacket: G,
      sha256,
      repairOnly: !layout.hasSource,
    };
    console.log(JSON.stringify({ ...facts, records, decodable, missing }, undefined, 2));
    return;
  }
  printFacts({
    format: `version ${FORMAT_VERSION}, ${layout.hasSource ? 'source and repair packets' : 'repair packets only'}`,
    object: formatSize(oti.transferLength),
    sha256,
    parameters: describeParameters(oti, G),
    records: `${intactRecords} of ${recordCount} intact, ${recordLength} bytes each`,
    decodable: decodable ? 'yes' : `not by itself: ${describeShortfall(missing)}`,
  });
}

export function addInfo(program: Command): void {
  const command = program
    .command('info')
    .description('describe a packet file, and say whether it can be decoded')
    .argument('<packet file>')
    .option('--json', 'print JSON')
    .action(info);
  addExamples(command, 'info video.mp4.raptor', 'info video.mp4.raptor --json');
}
