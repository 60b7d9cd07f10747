import { parseSettings } from '../../../schemas/settings/settings.js';
import { DeliveryService } from '../../../server/delivery/index.js';
import { Forwarder } from '../../../server/http/forwarding.js';

export const caller = { identity: '', mayReceive: () => true, authorization: undefined, isForwarded: false };

/** A delivery service with shorthands for what the lease and webhook tests do all the time. */
export async function startService(broker, settings = {}) {
  const counts = {};
  const logs = [];
  const note = (fields, text) => logs.push({ ...fields, text });
  const observer = {
    count: (event, _name, messages) => (counts[event] = (counts[event] ?? 0) + messages),
    reconnected() {},
    blocked() {},
    consumerClosed() {},
    webhookCalled() {},
    webhookPaused() {},
    webhookReceiveFailing() {},
    log: { info: note, warn: note, error: note },
  };
  const service = new DeliveryService(
    {
      settings: { ...parseSettings({ broker, brokerWaitMs: 30_000, ...settings }), broker },
      observer,
      bodyUrl: (receipt) => `/v1/bodies/${receipt}`,
    },
    new Forwarder(30_000),
  );
  await service.start();
  const { client, receiving } = service.ownClient;
  const settle = async (request, messages) => {
    const failures = await service.receipts.settle(
      request,
      messages.map(({ receipt }) => receipt),
      caller,
    );
    return failures.map(({ index, error }) => [index, error.code]);
  };
  return {
    service,
    client,
    counts,
    logs,
    receive: async (queue, options = {}) =>
      (
        await receiving.receive({ queue, max: 1, waitMs: 0, leaseMs: 120_000, autoAck: false, ...options })
      ).messages.map((json) => JSON.parse(json)),
    ack: (...messages) => settle({ action: 'ack' }, messages),
    nack: (...messages) => settle({ action: 'nack' }, messages),
    extend: (leaseMs, ...messages) => settle({ action: 'extend', leaseMs }, messages),
    describe: (queue) => service.ownClient.queues.describe(queue),
  };
}
