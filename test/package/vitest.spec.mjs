import { createRequire } from 'node:module';
import * as client from 'corewire';
import * as codec from 'corewire/codec';
import * as gateway from 'corewire/gateway';
import * as testing from 'corewire/testing';
import { expect, test, vi } from 'vitest';

const require = createRequire(import.meta.url);

test('every entry point works', () =>
  require('./journey.cjs')({ codec, client, gateway, testing }, process.env.BROKER_URL));

test('fake timers stop nothing', () =>
  require('./under-fake-timers.cjs')(
    client,
    () => vi.useFakeTimers(),
    () => vi.useRealTimers(),
  ));

test('import and require give the same classes', () => {
  expect(require('corewire').ClientError).toBe(client.ClientError);
});
