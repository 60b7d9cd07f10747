import { once } from 'node:events';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { codeOf, newXid, RawClient } from '../../contract/raw-client.js';
import { XA, xaNack } from '../../contract/settling.js';
import { COREWIRE, runCommand, startCommand } from '../../support/command.js';
import { examplesIn } from '../../support/doc-examples.js';
import { until } from '../../support/until.js';
import { userProject } from '../../support/user-project.js';

const folder = userProject({
  'broker.yaml': `${examplesIn('embedded-broker.md', 'yaml')[0]}port: 1\n`,
  'misspelt.json': '{"addressSettings": {"orders": {"deadLetter": "failed"}}}',
});

test('the file in embedded-broker.md sets the broker up, a flag wins over it, and what it lacks is printed', async () => {
  const child = startCommand([...COREWIRE, 'broker', '--config', join(folder, 'broker.yaml'), '--port', '0']);
  let printed = '';
  child.stderr.on('data', (text) => (printed += text));
  try {
    const port = Number(/:(\d+)/.exec(String(await once(child.stdout, 'data')))![1]);
    assert.is.not(port, 1);
    const client = await RawClient.connect(port);
    const [session, other] = [await client.session(XA), await client.session(XA)];
    assert.is(await codeOf(session.send('undeclared', 'a')), 106);
    assert.is((await session.queryQueue('eu-prices')).filter, "region = 'eu'");
    await session.send('orders', 'a');
    const consumer = await session.consume('orders');
    for (let attempt = 0; attempt < 3; attempt++) await xaNack(consumer, other, await consumer.next());
    await session.untilCount('failed-orders', 1);
    await codeOf(session.call('XaPrepare', { xid: newXid() }));
    await until(() => printed.includes('does not support XaPrepare'), 'the warning');
    client.socket.destroy();
  } finally {
    child.kill('SIGTERM');
    await once(child, 'exit');
  }
});

test('a fault in the file is named, with the file', async () => {
  const { code, stderr } = await runCommand([
    ...COREWIRE,
    'broker',
    '--config',
    join(folder, 'misspelt.json'),
  ]);
  assert.is.not(code, 0);
  assert.match(stderr, 'misspelt.json: Unknown option deadLetter');
});

test.run();
