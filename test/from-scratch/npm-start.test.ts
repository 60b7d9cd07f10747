// Takes minutes, so it starts first.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { copyCheckout, QUIET_NPM } from '../support/checkout-copy.js';
import { type CommandLine, outputOf } from '../support/command.js';
import { startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { until } from '../support/until.js';

const test = interopSuite('npm start', { timeoutMs: 400_000 });
const clone = copyCheckout();
const inClone = { cwd: clone, env: QUIET_NPM };

test('npm start in a fresh clone serves, prints commands that work, and stops on a signal', async () => {
  const gateway = await startGateway({ ...inClone, command: ['npm', 'start'], detached: true });
  await until(() => gateway.output.includes('Ctrl-C'), 'the examples');
  assert.match(gateway.output, 'for trying and testing');
  const answers = [];
  for (const line of gateway.output.match(/^ +curl .*/gm)!) answers.push(await outputOf(['sh', '-c', line]));
  assert.equal(JSON.parse(answers[1]).messages[0].body, { order: 17 });
  assert.equal(await gateway.terminate(), { code: 0, signal: null });
  assert.is(gateway.logs.at(-1).msg, 'Stopped');
});

test('a second npm start builds nothing, takes flags and COREWIRE_BROKER, and drains on Ctrl-C', async () => {
  const { url: broker } = await sharedArtemis();
  const command: CommandLine = ['npm', 'start', '--', '--max-batch', '1', '--shutdown-grace-ms', '300'];
  const gateway = await startGateway({ ...inClone, command, broker, detached: true });
  const queue = `/v1/queues/${uniqueName()}`;
  assert.match((await gateway.call(`${queue}/messages`, [{}, {}])).text, 'LIMIT_EXCEEDED');
  await gateway.call(`${queue}/messages`, { body: 'held' });
  assert.is((await gateway.call(`${queue}/receive`, {})).body.messages.length, 1);
  // A terminal signals the whole group, and npm then passes the signal on as well.
  process.kill(-gateway.pid!, 'SIGINT');
  assert.is((await gateway.exited).code, 0);
  assert.is(gateway.logs.at(-1).msg, 'Stopped');
  assert.not.match(gateway.output, /Installing|Building|for trying/);
});

test('npm start builds again after a change to the sources', async () => {
  appendFileSync(join(clone, 'server/cli/start.ts'), "console.log('changed');\n");
  assert.match(await outputOf(['npm', 'start', '--', '--help'], inClone), 'changed');
});

test.run();
