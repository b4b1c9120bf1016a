// The examples that need a shell or Redis.
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { exampleFolder, examplesOf, needsRedis, PAGES, runExample } from '../support/doc-examples.js';
import { serveFolder } from '../support/edges.js';
import { command, run } from '../support/programs.js';
import { startRedis } from '../support/servers.js';

// Building, installing and bundling have tests of their own.
const commandsOf = (page) => examplesOf(page, 'sh').filter((example) => !/^(npm|esbuild) /.test(example));

test.each(PAGES.filter((page) => commandsOf(page).length > 0))('the commands in %s run', async (page) => {
  const at = exampleFolder();
  const host = await serveFolder(at('www'));
  const { redis } = await startRedis(at());
  writeFileSync(at('raptor-fec'), `#!/bin/sh\nexec "${process.execPath}" "${command}" "$@"`, { mode: 0o755 });
  const local = (example) =>
    example.replaceAll('127.0.0.1:8080', host).replaceAll('redis://localhost:6379', redis);
  for (const example of commandsOf(page)) {
    // A worker runs until it is told to stop.
    const lines = local(example).replace(
      /^raptor-fec worker/m,
      'timeout --foreground --preserve-status 4 $&',
    );
    const outcome = await run('bash', ['-eo', 'pipefail', '-c', lines], {
      cwd: at(),
      env: { PATH: `${at()}:${process.env.PATH}` },
    });
    expect(outcome, example).toMatchObject({ status: 0 });
  }
  for (const example of examplesOf(page, 'js', 'ts').filter(needsRedis)) await runExample(at, local(example));
});
