import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { parseSettings } from '../../../schemas/settings/settings.js';

const parse = (webhook: object) =>
  parseSettings({ webhooks: [{ queue: 'orders', url: 'http://127.0.0.1/', ...webhook }] });

test('a header with which no call could be made is refused by name', () => {
  for (const name of ['Keep-Alive', 'transfer-encoding', 'Upgrade', 'Expect', 'Content-Length'])
    assert.throws(
      () => parse({ headers: { [name]: '1' } }),
      new RegExp(`${name}.*belongs to the HTTP connection`),
    );
  for (const Connection of ['', 'keep alive'])
    assert.throws(() => parse({ headers: { Connection } }), /Connection.*belongs to the HTTP connection/);
  parse({ headers: { Connection: 'close', Host: 'billing', 'Content-Type': 'text/plain' } });
});

test('a success cannot be made to reject or to pause', () => {
  assert.throws(() => parse({ rejectStatuses: [200] }), /rejectStatuses.*from 300 to 599/);
  assert.throws(() => parse({ pauseStatuses: ['503'] }), /pauseStatuses/);
});

test('each key of a secret is checked', () => {
  const key = `whsec_${Buffer.alloc(24).toString('base64')}`;
  parse({ secret: `${key}\n${key}` });
  for (const secret of [`${key} short`, ' ']) assert.throws(() => parse({ secret }), /at least 12 bytes/);
});

test('a client certificate needs its key, and a proxy has its login in its URL', () => {
  assert.throws(() => parse({ tlsCert: 'cert.pem' }), /tlsCert.*needs tlsKey/);
  assert.throws(
    () => parse({ proxy: 'http://127.0.0.1/', headers: { 'Proxy-Authorization': 'a' } }),
    /in its URL/,
  );
});

test('headerProperties maps no credential, and nothing that HTTP or the broker owns', () => {
  const refusals = {
    credential: [{ Authorization: 'a' }, { cookie: 'a' }, { 'X-Api-Key': 'a' }, { 'x-auth-token': 'a' }],
    'belongs to HTTP': [{ host: 'a' }, { 'webhook-id': 'a' }, { 'ce-*': '*' }],
    'reserved for the broker': [{ 'x-user': 'JMSXUserID' }, { 'x-to': '_AMQ_ROUTE_TO' }, { 'x-*': '_AMQ*' }],
    'expected a header name': [{ '*': '*' }, { 'a b': 'a' }],
    'both end in': [{ 'x-*': 'a' }],
  };
  for (const [reason, maps] of Object.entries(refusals))
    for (const headerProperties of maps)
      assert.throws(() => parseSettings({ headerProperties }), new RegExp(reason));
  parseSettings({
    headerProperties: { 'x-page-token': 'page', 'x-group': 'JMSXGroupID', 'x-type': 'JMSType' },
  });
});

test.run();
