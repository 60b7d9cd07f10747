import { Webhook } from 'standardwebhooks';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Signer } from '../../../../server/delivery/webhooks/signer.js';

const KEYS = Array.from({ length: 7 }, (_, index) => `whsec_${Buffer.alloc(24, index).toString('base64')}`);

/** The numbers of the keys with which the Standard Webhooks library accepts a call. */
function acceptedKeys(signer: Signer): string {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const headers = {
    'webhook-id': 'id',
    'webhook-timestamp': timestamp,
    'webhook-signature': signer.sign('id', timestamp, '{}')!,
  };
  const accepts = (key: string) => {
    try {
      return !!new Webhook(key).verify('{}', headers);
    } catch {
      return false;
    }
  };
  return KEYS.flatMap((key, index) => (accepts(key) ? [index] : [])).join('');
}

test('after a change of key, the newest old ones sign too', () => {
  const settings = { secret: KEYS[0], keyOverlapMs: 600_000 };
  const signer = new Signer(settings);
  const accepted = KEYS.map((secret) => acceptedKeys(Object.assign(settings, { secret }) && signer));
  assert.equal(accepted, ['0', '01', '012', '0123', '01234', '12345', '23456']);
});

test('with no overlap an old key stops at once, and a secret may hold several', () => {
  const settings = { secret: KEYS[0], keyOverlapMs: 0 };
  const signer = new Signer(settings);
  settings.secret = `${KEYS[1]}\r\n${KEYS[2]} `;
  assert.is(acceptedKeys(signer), '12');
});

test.run();
