import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import { queuePath } from '../support/gateway.js';
import { until } from '../support/until.js';
import type { Fault, Scene } from './fault.js';
import { LANES } from './lanes.js';
import { RECOVERY_LIMIT_MS, STALL_TIMEOUT_MS } from './rig.js';
import type { Reaction, WebhookTarget } from './webhook-target.js';

const HANG_UPS = 20;
/** Were each failed call an attempt, even the short one would use up a message's deliveries. */
const OUTAGE_MS = { short: 4000, long: 60_000 };

/** Writes a request by hand, and reads nothing. */
function openRequest({ gateway }: Scene, lines: string[], body: Buffer = Buffer.alloc(0)): Socket {
  const socket = connect(gateway.port, '127.0.0.1').on('error', () => socket.destroy());
  const [first, ...headers] = lines;
  socket.write([`${first} HTTP/1.1`, 'host: 127.0.0.1', ...headers, '', ''].join('\r\n'));
  socket.write(body);
  return socket;
}

function uploadHalf(scene: Scene, path: string, type: string, text: string): Socket {
  const body = Buffer.from(text);
  const lines = [`POST ${path}`, `content-type: ${type}`, `content-length: ${body.length}`];
  return openRequest(scene, lines, body.subarray(0, body.length * 0.6));
}

function misbehave(reactions: Reaction[], calls: number): Fault {
  return async ({ rig: { target }, random }) => {
    const enough = target.calls + calls;
    target.react = () => random.pick(reactions);
    await until(() => target.calls >= enough, 'webhook calls', RECOVERY_LIMIT_MS);
    target.react = () => 'accept';
  };
}

/** `begin` takes the target away, and gives the function that brings it back. */
function outage(begin: (target: WebhookTarget) => () => unknown): Fault {
  return async ({ rig, isLong }) => {
    const deadLetters = (): Promise<number> => rig.total(`queue.${LANES.hooks.queue}`, 'getMessagesKilled');
    const before = await deadLetters();
    const end = begin(rig.target);
    await sleep(isLong ? OUTAGE_MS.long : OUTAGE_MS.short);
    await end();
    const enough = rig.target.calls + 10;
    await until(() => rig.target.calls >= enough, 'the webhook to resume', RECOVERY_LIMIT_MS);
    assert.is(await deadLetters(), before, 'The outage made dead letters');
  };
}

export const CALLER_FAULTS: Record<string, Fault> = {
  async 'callers hang up'({ rig: { ledger, traffic }, gateway: { url }, random }) {
    const soon = (): AbortSignal => AbortSignal.timeout(random.between(1, 20));
    for (let count = 0; count < HANG_UPS; count++) {
      const send = ledger.open(LANES.bulk.queue, Array(random.between(1, 200)).fill(100));
      const { queue } = random.pick(traffic.lanes.filter((lane) => lane.backlog && lane.pollers > 0));
      await Promise.all([
        traffic.callers.send(url, send, { signal: soon() }),
        traffic.callers.receive(url, queue, { max: 10, waitMs: 5000, leaseMs: 200 }, soon()),
      ]);
    }
  },

  /** These stay "refused" in the ledger, so no part of them may ever be delivered. */
  async 'callers upload half a body'(scene) {
    const { ledger } = scene.rig;
    const [bulk, large] = [LANES.bulk.queue, LANES.large.queue];
    const batch = ledger.open(bulk, Array(200).fill(100)).entries.map(({ body }) => ({ body }));
    const largeBody = (): string => ledger.open(large, [1_300_000]).entries[0]!.body;
    const sockets = [
      uploadHalf(scene, `${queuePath(bulk)}/messages`, 'application/json', JSON.stringify(batch)),
      uploadHalf(scene, `${queuePath(large)}/raw`, 'text/plain', largeBody()),
      // Its start has reached the broker by the time that it stops.
      uploadHalf(scene, `${queuePath(large)}/raw`, 'application/octet-stream', largeBody().repeat(2)),
    ];
    await sleep(scene.random.pick([300, STALL_TIMEOUT_MS + 300]));
    for (const socket of sockets) socket.destroy();
  },

  async 'callers never read their streams'(scene) {
    const sockets = [LANES.bulk, LANES.large].map(({ queue }) =>
      openRequest(scene, [`GET ${queuePath(queue)}/stream?maxUnsettled=500&leaseMs=100`]),
    );
    await sleep(2 * STALL_TIMEOUT_MS);
    for (const socket of sockets) socket.destroy();
  },

  'webhook target hangs': misbehave(['hang'], 9),
  'webhook target flaps': misbehave(['accept', 'fail', 'reset'], 25),
  'webhook target down': outage((target) => {
    target.close();
    return () => target.listen();
  }),
  'webhook target unavailable': outage((target) => {
    target.react = () => 'unavailable';
    return () => (target.react = () => 'accept');
  }),
};
