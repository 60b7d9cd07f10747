// What users stored with a release still opens, and means the same.
import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, CoreMessage } from '../../codec/index.js';
import type { FixtureManifest } from '../../server/testing.js';
import { decode, encode, jsonLines } from '../server/fixtures/helpers.js';
import { COREWIRE, outputOf } from '../support/command.js';
import { Build, RELEASES, stored } from './build.js';
import { jsonBreaks } from './compare-json.js';
import { runGateway } from './running-gateway.js';
import { SENT_MESSAGES } from './sent-messages.js';

for (const release of RELEASES) {
  const read = (path: string) => readFileSync(stored(release, path));
  const readJson = (path: string) => JSON.parse(String(read(path)));

  test(`${release}: fixtures decode to their JSON, and encode to their bytes`, async () => {
    const { fixtures }: FixtureManifest = readJson('fixtures/manifest.json');
    assert.ok(fixtures.length > 0);
    for (const { name, kind, bytesFile, jsonFile, protocolVersion } of fixtures) {
      const [bytes, text] = [read(`fixtures/${bytesFile}`), read(`fixtures/${jsonFile}`)];
      const { frames, error } = await decode(bytes, { from: 'binary', protocolVersion });
      const json = error ? { error: { code: error.code, offset: error.offset } } : frames[0].json;
      assert.equal(json, JSON.parse(String(text)), name);
      if (kind === 'valid') assert.equal((await encode(text)).bytes, bytes, name);
    }
  });

  for (const side of ['client', 'broker']) {
    test(`${release}: the ${side}'s side of a recording decodes to the same lines, which encode to it`, async () => {
      const [bytes, lines] = [read(`recording/0001.${side}.bin`), read(`decoded/0001.${side}.jsonl`)];
      assert.is(jsonLines((await decode(bytes)).frames), String(lines));
      assert.equal((await encode(lines)).bytes, bytes);
    });
  }

  test(`${release}: messages left on a broker are received the same, and their idempotency keys still hold`, async () => {
    const { broker, gateway, close } = await runGateway(Build.current);
    const queues = readJson('messages.json');
    try {
      for (const [queue, { route = 'messages', ...request }] of Object.entries(SENT_MESSAGES)) {
        const { bytes, received } = queues[queue];
        for (const base64 of bytes)
          broker.send(queue, CoreMessage.decode(ActiveMQBuffer.wrap(Buffer.from(base64, 'base64'))));
        if (request.headers?.['idempotency-key']) {
          const { json } = await gateway.call('POST', `/v1/queues/${queue}/${route}`, request);
          assert.is(json.duplicate, true, queue);
        }
        const messages = await gateway.receive(queue, { max: 10, autoAck: true });
        assert.is(messages.length, bytes.length, queue);
        assert.equal(jsonBreaks(received, messages, queue), []);
      }
    } finally {
      await close();
    }
  });
}

test('0.2.0: a whole recording decodes to the same lines, times included', async () => {
  const lines = (text: string) =>
    text
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  const decoded = await outputOf([...COREWIRE, 'decode', stored('0.2.0', 'recording')]);
  assert.equal(
    jsonBreaks(lines(readFileSync(stored('0.2.0', 'decoded/all.jsonl'), 'utf8')), lines(decoded)),
    [],
  );
});

test.run();
