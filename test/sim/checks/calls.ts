import type { OpenWait } from '../books.js';
import type { Scene } from '../scene.js';
import { readyOn } from './broker-state.js';

/** For round trips, large bodies, and the two seconds that a receive may look for what it knows to be there. */
const SLACK_MS = 3000;
/** The gateway's default wait for a connection. */
const BROKER_WAIT_MS = 2000;
/** A request other than a receive may take several steps, each with its own time limit. */
const STEPS = 4;

/** Rule 2, and the same for every other call: it ends in time, and fails only if a fault gave it cause. */
export function checkCalls(scene: Scene): void {
  const { books, world, plan } = scene;

  /** One time limit holds while nothing is wrong, and a longer one whatever happens. */
  function limit(
    rule: string,
    what: string,
    host: string,
    isOpen: () => boolean,
    calmMs: number,
    anyMs: number,
  ) {
    const since = world.now;
    world.scheduler.after(calmMs, () => {
      if (!isOpen()) return;
      if (scene.isCalm(since))
        return world.fail(rule, `${what} at ${host} is still open after ${calmMs} ms, with no fault`);
      world.scheduler.at(
        since + anyMs,
        () => isOpen() && world.fail(rule, `${what} at ${host} is still open after ${anyMs} ms`),
      );
    });
  }

  books.on('waitBegan', (wait) => {
    const { who, host, waitMs } = wait;
    if (waitMs === Infinity) return;
    const connectMs = scene.replicaOn(host) ? BROKER_WAIT_MS : plan.timeoutMs;
    const anyMs = waitMs + 2 * connectMs + 2 * plan.timeoutMs + SLACK_MS;
    limit('rule 2', `the receive of ${who}`, host, () => books.waits.has(wait), waitMs + SLACK_MS, anyMs);
  });

  books.on('waitEnded', (wait, outcome) => {
    if (outcome === undefined) return;
    if ('error' in outcome) checkCause('rule 2', `the receive of ${wait.who}`, wait, outcome.error);
    else if (outcome.count === 0) checkEmpty(scene, wait);
  });

  books.on('callBegan', (call) => {
    const { who, what, host } = call;
    limit(
      'calls end',
      `"${what}" of ${who}`,
      host,
      () => call.isOpen,
      SLACK_MS,
      STEPS * plan.timeoutMs + 10_000,
    );
  });

  books.on('callFailed', (call, error) =>
    checkCause('no needless error', `"${call.what}" of ${call.who}`, call, error),
  );

  function checkCause(
    rule: string,
    what: string,
    { host, since }: { host: string; since: number },
    error,
  ): void {
    // A key's lock may be held by an earlier attempt, behind a fault at any replica.
    const isLockedOut = error.cause?.code === 'DUPLICATE_METADATA';
    if (typeof error.code !== 'string' || error.code.startsWith('ERR_'))
      world.fail('no crash', `${what}: ${error.stack}`);
    else if (scene.isCalm(since, isLockedOut ? undefined : host))
      world.fail(rule, `${what} failed with no fault: ${error.code}, ${error.message}`);
  }
}

/** An empty answer is wrong if a message for its caller lay ready from before the call until its end. */
function checkEmpty(scene: Scene, { who, host, lane, since, wants }: OpenWait): void {
  const { books, world } = scene;
  if (lane.groups > 0 || lane.order !== 'none' || books.pausedUntil.has(lane) || !scene.isCalm(since)) return;
  if (!scene.isCalm(since, host) || lane.address.whenFull === 'page') return;
  const isMissed = (message) =>
    message.lane === lane &&
    message.held === undefined &&
    message.confirmedAt < since &&
    (wants?.(message) ?? true);
  if (!books.messages.some(isMissed)) return;
  const missed = readyOn(scene, lane).find(isMissed);
  if (missed)
    world.fail('rule 2', `${who} got nothing, though #${missed.entry.number} was ready all the while`);
}
