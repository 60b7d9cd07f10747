import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Received, startGateway, type TestGateway } from '../../support/gateway.js';
import type { JavaPeer } from '../../support/java-peer.js';
import { until } from '../../support/until.js';

export const WAYS = ['jms', 'poll', 'stream', 'webhook'] as const;
export type Way = (typeof WAYS)[number];
export type Verdict = 'ack' | 'nack';

export interface Message {
  body: string;
  deliveryCount: number;
  groupId?: string | undefined;
}

export interface Assignment {
  peer: JavaPeer;
  brokerUrl: string;
  queue: string;
  /** Gets one message at a time. */
  handle(message: Message): Promise<Verdict>;
  onProblem(text: string): void;
  /** A poller then waits long and sends its ack with its next receive, so that its replica never sees it pause. */
  neverPauses: boolean;
  /** Ends the work. */
  signal: AbortSignal;
  /** For what outlives the work, as a gateway outlives its callers. */
  atEnd(close: () => Promise<void>): void;
}

const WAIT_MS = 200;
const LEASE_MS = 120_000;
const PAUSE_AFTER_PROBLEM_MS = 300;
const WARNING_LEVEL = 40;

/** Each resolves once its signal has ended the work. A worker on the gateway has a replica to itself. */
export const WORKERS: Record<Way, (assignment: Assignment) => Promise<void>> = {
  async jms(assignment) {
    const { peer, brokerUrl, queue, handle, signal, onProblem } = assignment;
    // With no buffer, it holds one message at a time as the other workers do.
    const opening = peer.openConsumer({ url: `${brokerUrl}?consumerWindowSize=0`, queue });
    const consumer = await opening.catch((refusal) => onProblem(String(refusal)));
    if (!consumer) {
      await sleep(PAUSE_AFTER_PROBLEM_MS);
      return signal.aborted ? undefined : WORKERS.jms(assignment);
    }
    try {
      while (!signal.aborted) {
        const message = await consumer.next(WAIT_MS);
        if (message === null) continue;
        const verdict = await handle(messageOf(message));
        await (verdict === 'ack' ? consumer.commit() : consumer.rollback());
      }
    } finally {
      await consumer.close();
    }
  },

  async poll(assignment) {
    const { queue, signal, onProblem } = assignment;
    const gateway = await startReplica(assignment);
    if (assignment.neverPauses) return pollWithoutPause(gateway, assignment);
    while (!signal.aborted) {
      try {
        for (const message of await gateway.receive(queue, { waitMs: WAIT_MS, leaseMs: LEASE_MS }))
          await settle(gateway, message, assignment);
      } catch (error) {
        onProblem(String(error));
        await sleep(PAUSE_AFTER_PROBLEM_MS);
      }
    }
  },

  async stream(assignment) {
    const { queue, signal, onProblem } = assignment;
    const gateway = await startReplica(assignment);
    const stream = await gateway.stream(queue, `maxUnsettled=1&leaseMs=${LEASE_MS}`);
    if (stream.status !== 200) onProblem(`The stream was answered ${stream.status}`);
    signal.addEventListener('abort', stream.close);
    while (!signal.aborted || stream.messages.length > 0) {
      for (const { code } of stream.problems.splice(0)) onProblem(code);
      for (const warning of stream.warnings.splice(0)) onProblem(warning);
      const message = stream.messages.shift();
      await (message ? settle(gateway, message, assignment) : sleep(5));
    }
    stream.close();
    await untilHungUp(gateway);
  },

  async webhook({ brokerUrl, queue, handle, signal, onProblem }) {
    const target = createServer(async (request, response) => {
      const verdict = await handle(messageOf((await json(request)) as Received));
      response.writeHead(verdict === 'ack' ? 204 : 500).end();
    });
    await once(target.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${(target.address() as AddressInfo).port}/`;
    const webhook = { queue, url, concurrency: 1, timeoutMs: LEASE_MS, retry: { attempts: 1, delayMs: 10 } };
    // Here a 500 stands for a rollback, even where several messages get one in a row.
    const webhooks = [{ ...webhook, detectOutages: false }];
    const gateway = await startGateway({ broker: brokerUrl, webhooks });
    // A webhook has no caller to tell, so its problems are in the log.
    while (!signal.aborted) {
      await sleep(20);
      for (const line of gateway.log.splice(0)) if (isWarning(line)) onProblem(JSON.stringify(line));
    }
    await gateway.close();
    target.close().closeAllConnections();
  },
};

async function pollWithoutPause(gateway: TestGateway, { queue, signal, handle }: Assignment): Promise<void> {
  try {
    for (let ack: string[] = []; ;) {
      const messages = await gateway.receive(queue, { waitMs: 30_000, leaseMs: LEASE_MS, ack }, signal);
      ack = [];
      for (const message of messages) {
        if ((await handle(messageOf(message))) === 'ack') ack.push(message.receipt);
        else await gateway.settle('nack', [message]);
      }
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  await untilHungUp(gateway);
}

/** A message that came before the gateway had seen the hang-up would stay leased to the caller that has gone. */
async function untilHungUp(gateway: TestGateway): Promise<void> {
  await until(async () => (await gateway.metric('corewire_waiters')) === 0, 'the gateway to see the hang-up');
}

async function startReplica({ brokerUrl, atEnd }: Assignment): Promise<TestGateway> {
  const gateway = await startGateway({ broker: brokerUrl });
  atEnd(() => gateway.close());
  return gateway;
}

async function settle(gateway: TestGateway, message: Received, assignment: Assignment): Promise<void> {
  const answer = await gateway.settle(await assignment.handle(messageOf(message)), [message]);
  if (answer.status !== 200) assignment.onProblem(answer.text);
}

function messageOf(message: { body?: unknown; deliveryCount?: number; groupId?: string | null }): Message {
  const { body, deliveryCount = 0, groupId } = message;
  return { body: String(body), deliveryCount, groupId: groupId ?? undefined };
}

function isWarning({ level }: Record<string, unknown>): boolean {
  return typeof level === 'number' ? level >= WARNING_LEVEL : level === 'warn' || level === 'error';
}
