// Workload.java makes the same message.
import { setTimeout as sleep } from 'node:timers/promises';

export const PROPERTIES = { region: 'eu-west', attempt: 70_000, weight: 2.5, urgent: true };

export const bytesOf = (size) => Buffer.alloc(size, 'abcdefghijklmnopqrstuvwxyz ');
export const textOf = (size) => bytesOf(size).toString('latin1');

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
    while (started++ < count) await call(lane);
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
