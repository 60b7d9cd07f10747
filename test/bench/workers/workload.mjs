// Workload.java makes the same message.
import { setTimeout as sleep } from 'node:timers/promises';

export const PROPERTIES = { region: 'eu-west', attempt: 70_000, weight: 2.5, urgent: true };

export const bytesOf = (size) => Buffer.alloc(size, 'abcdefghijklmnopqrstuvwxyz ');
export const textOf = (size) => bytesOf(size).toString('latin1');

const MIXED = { count: 100, smallest: 50, largest: 10_000 };
const ORDER_LINE = { sku: 'A-1042-Zürich', quantity: 3, price: 19.95, gift: false, tags: ['eu', 'express'] };

/** Log-uniform, in a fixed order that mixes small and large. */
const MIXED_SIZES = Array.from({ length: MIXED.count }, (_, index) => {
  const rank = (index * 37) % MIXED.count;
  return Math.round(MIXED.smallest * (MIXED.largest / MIXED.smallest) ** (rank / (MIXED.count - 1)));
});

/** The bodies that an HTTP row sends, over and over: texts of one size or of mixed sizes, or JSON orders. */
export function bodiesOf(size) {
  if (size === 'mixed') return MIXED_SIZES.map(textOf);
  if (size !== 'json') return [textOf(size)];
  const lineLength = JSON.stringify(ORDER_LINE).length;
  return MIXED_SIZES.map((length, order) => ({
    order,
    lines: Array(Math.floor(length / lineLength)).fill(ORDER_LINE),
  }));
}

/** Checks each message's properties, and at the end that the bodies add up to those that were sent. */
export function tally({ size, count }) {
  const weightOf = (body) => (size === 'json' ? body.lines : body).length;
  const bodies = bodiesOf(size);
  let left = (bodies.reduce((sum, body) => sum + weightOf(body), 0) * count) / bodies.length;
  return {
    add({ body, properties }) {
      expect('region', properties.region, PROPERTIES.region);
      left -= weightOf(body);
    },
    end: () => expect('what the bodies lack', left, 0),
  };
}

export function expect(what, actual, expected) {
  if (actual !== expected) throw new Error(`${what}: got ${actual}, expected ${expected}`);
}

export function checkMessage(body, properties, size) {
  expect('body length', body.length, size);
  expect('region', properties.region, PROPERTIES.region);
}

/** Makes `count` calls, each lane starting its next when its last has ended. */
export async function closedLoop(count, lanes, call) {
  let started = 0;
  const run = async (_, lane) => {
    while (started < count) await call(lane, started++);
  };
  await Promise.all(Array.from({ length: lanes }, run));
}

/** Starts calls on a fixed schedule, and times each from when it was due, so that a stall counts in full. */
export async function openLoop(count, perSecond, call) {
  const latencies = new Float64Array(count);
  const failures = [];
  const calls = [];
  const start = performance.now();
  for (let index = 0; index < count && failures.length === 0; index++) {
    const due = start + (index * 1000) / perSecond;
    while (performance.now() < due) await sleep(1);
    const record = () => (latencies[index] = performance.now() - due);
    calls.push(call(index).then(record, (error) => failures.push(error)));
  }
  await Promise.all(calls);
  if (failures.length > 0) throw failures[0];
  latencies.sort();
  return { p50: latencies[Math.floor(count * 0.5)], p99: latencies[Math.floor(count * 0.99)] };
}
