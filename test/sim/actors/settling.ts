import { text } from 'node:stream/consumers';
import type { SettleAction } from '../../../server/delivery/index.js';
import { numbersOf, outcomeOf, type Given, type Handout } from '../books.js';
import { CALLER, type Replica } from '../rig.js';
import type { Part } from '../scene.js';
import type { Habits } from './habits.js';
import { coreMessageOf } from './senders.js';

/** A lease starts a moment before its caller has the message, and a forwarded request takes a moment too. */
const LEASE_MARGIN_MS = 5;

/** Works on the messages of one answer from the gateway, and settles them, oldest first. */
export async function workOn(part: Part, habits: Habits, handouts: Handout[], given: Given[]): Promise<void> {
  const { scene, dice, lane } = part;
  for (const [index, handout] of handouts.entries())
    if (given[index]!.body === undefined && dice.chance(0.7)) await fetchBody(part, handout);
  const workMs = habits.workMs();
  if (scene.world.now + workMs > handouts[0]!.expiresAt && dice.chance(0.5))
    await extend(part, handouts, 2 * workMs);
  if (workMs > 0) await scene.world.sleep(workMs);

  const verdicts = handouts.map((handout) => habits.verdictOn(handout));
  const firstFailed = verdicts.findIndex((verdict) => verdict !== 'ack');
  // In an order, whatever follows a failure must come again too.
  const isAcked = (index: number) =>
    verdicts[index] === 'ack' && (lane.order === 'none' || firstFailed < 0 || index < firstFailed);
  const good = handouts.filter((_, index) => isAcked(index));
  const bad = handouts.filter((_, index) => !isAcked(index));
  if (good.length > 0 && !(await ack(part, good)) && lane.order !== 'none') return;
  if (bad.length === 0) return;
  const verdict = verdicts[firstFailed];
  if (verdict === 'reject') await settle(part, { action: 'reject' }, bad);
  else if (verdict === 'nack') await settle(part, { action: 'nack' }, bad);
  else if (verdict === 'nack later')
    await settle(part, { action: 'nack', delayMs: dice.pick([300, 6000]) }, bad);
}

/** Gives whether all were acked. */
async function ack(part: Part, handouts: Handout[]): Promise<boolean> {
  const { lane, dice } = part;
  if (lane.forwardsTo) return ackAndSend(part, handouts);
  if (lane.order !== 'none' || handouts.length === 1 || dice.chance(0.7))
    return settle(part, { action: 'ack' }, handouts);
  // Acks that skip a message cannot be one cumulative ack.
  const halves = [1, 0].map((half) => handouts.filter((_, index) => index % 2 === half));
  const first = await settle(part, { action: 'ack' }, halves[0]!);
  return (await settle(part, { action: 'ack' }, halves[1]!)) && first;
}

async function settle(part: Part, action: SettleAction, handouts: Handout[]): Promise<boolean> {
  const { scene, dice, name } = part;
  const { books, world } = scene;
  const { host } = handouts[0]!;
  const other = dice.pick(scene.seats).replica;
  const replica = dice.chance(0.2) ? other : scene.replicaOn(host)!;
  const isFinal = action.action === 'ack' || action.action === 'reject';
  const answered = isFinal ? books.acking(handouts) : undefined;
  if (action.action === 'nack') books.letGo(handouts, action.delayMs);
  const isLate = handouts.every(({ expiresAt }) => world.now > expiresAt + LEASE_MARGIN_MS);
  let failures: { index: number; error: Error }[] = [];
  const request = async () => {
    failures = await replica.settle(action, handouts);
    if (failures.length > 0) throw failures[0]!.error;
  };
  const mayFail = (error) =>
    mayHaveEnded(part, handouts, error) || (error.code === 'BODY_UNAVAILABLE' && handouts.some(isFetched));
  const error = await books.call(name, host, `${action.action}s ${numbersOf(handouts)}`, request, mayFail);
  answered?.((place) => failures.find(({ index }) => index === place)?.error);
  if (isLate && !error && !handouts.some(isFetched))
    world.fail('leases end', `${numbersOf(handouts)} could still be settled after its lease`);
  if (action.action === 'reject') await nackIfRefused(part, handouts, error);
  return error === undefined;
}

/** A send that the broker refuses leaves the leases open. */
async function nackIfRefused(part: Part, handouts: Handout[], error): Promise<void> {
  if (error?.code === 'SECURITY_EXCEPTION') await settle(part, { action: 'nack' }, handouts);
}

async function extend(part: Part, handouts: Handout[], ms: number): Promise<void> {
  const { now } = part.scene.world;
  const leaseMs = Math.ceil(ms) + 1;
  if (!(await settle(part, { action: 'extend', leaseMs }, handouts))) return;
  for (const handout of handouts) handout.expiresAt = handout.message.leasedUntil = now + leaseMs;
}

async function ackAndSend(part: Part, handouts: Handout[]): Promise<boolean> {
  const { scene, name, lane } = part;
  const { books } = scene;
  const { service, name: host }: Replica = scene.replicaOn(handouts[0]!.host)!;
  const outputs = handouts.map(({ message }) => books.outputOf(message));
  const answered = books.acking(handouts);
  const request = async () => {
    const leases = await service.receipts.findAll(
      handouts.map(({ receipt }) => receipt),
      CALLER,
    );
    if (leases[0].error) throw leases[0].error;
    const sends = outputs.map((output) => ({
      name: lane.forwardsTo!.queue,
      routing: 'anycast',
      message: coreMessageOf(output),
    }));
    await service.ackAndSend(leases as never, sends as never);
  };
  const what = `acks ${numbersOf(handouts)} and sends ${numbersOf(outputs)}`;
  const error = await books.call(name, host, what, request, (error) => mayHaveEnded(part, handouts, error));
  answered(() => error);
  for (const { entry } of outputs) books.sent(entry.send, outcomeOf(error));
  await nackIfRefused(part, handouts, error);
  return error === undefined;
}

/** A download prolongs its lease, and leaves no body to reject. */
const fetchedBodies = new WeakSet<Handout>();
const isFetched = (handout: Handout): boolean => fetchedBodies.has(handout);

async function fetchBody(part: Part, handout: Handout): Promise<void> {
  const { scene, name } = part;
  const { receipts } = scene.replicaOn(handout.host)!.service;
  fetchedBodies.add(handout);
  const request = async () => {
    const { stream } = await receipts.openBody(handout.receipt, CALLER);
    scene.books.fetched(handout, await text(stream));
  };
  const mayFail = () =>
    scene.world.now > handout.expiresAt - LEASE_MARGIN_MS || !scene.isCalm(handout.at, handout.host);
  await scene.books.call(name, handout.host, `fetches ${numbersOf([handout])}`, request, mayFail);
}

/** A lease that ended long ago may be forgotten. */
function mayHaveEnded({ scene }: Part, handouts: Handout[], { code }): boolean {
  if (!scene.isCalm(handouts[0]!.at, handouts[0]!.host)) return true;
  const isOver = handouts.some(({ expiresAt }) => scene.world.now > expiresAt - LEASE_MARGIN_MS);
  return isOver && (code === 'LEASE_EXPIRED' || code === 'UNKNOWN_RECEIPT');
}
