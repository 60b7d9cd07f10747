import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Client, createMessage } from '../../../server/client/index.js';
import { resolveClientSettings } from '../../../server/client/options.js';

const URL = 'tcp://127.0.0.1:1';

test('an option wins over the URL, which wins over the default', () => {
  const settings = resolveClientSettings(`${URL}?callTimeout=5&retryInterval=6`, {
    callTimeout: 7,
    retryInterval: undefined,
  });
  assert.equal([settings.callTimeout, settings.retryInterval, settings.maxRetryInterval], [7, 6, 2000]);
});

test('heartbeats always come often enough for the TTL', () => {
  const period = (query: string) => resolveClientSettings(`${URL}?${query}`, {}).clientFailureCheckPeriod;
  const queries = ['', 'clientFailureCheckPeriod=30000', 'clientFailureCheckPeriod=-1', 'connectionTTL=-1'];
  assert.equal(queries.map(period), [10_000, 15_000, -1, -1]);
});

test('a bad or unknown option is named', () => {
  const bad = {
    calTimeout: 1,
    callTimeout: 0,
    producerWindowSize: 0,
    protocolVersion: 128,
    maxTransactions: 1.5,
    retryIntervalMultiplier: 0.5,
    offlineWaitMs: NaN,
  };
  for (const [name, value] of Object.entries(bad)) {
    assert.throws(() => new Client(URL, { [name]: value }), new RegExp(name));
  }
  assert.throws(() => new Client(`${URL}?useNoi=true`), /useNoi/);
  assert.throws(() => new Client(URL).consume('q', { windowBytes: -2 }), /windowBytes/);
  for (const [name, value] of Object.entries({
    priority: 10,
    ttlMs: -1,
    delayMs: NaN,
    deliverAt: new Date(NaN),
  })) {
    assert.throws(() => createMessage('x', { [name]: value }), new RegExp(name));
  }
});

test.run();
