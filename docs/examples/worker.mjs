// A worker that takes messages from a corewire gateway. It needs only Node.js 20 or later.
import http from 'node:http';
import https from 'node:https';
import { text as readText } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const { GATEWAY_URL = 'http://localhost:8080', GATEWAY_TOKEN, QUEUE = 'orders' } = process.env;
const LEASE_MS = Number(process.env.LEASE_MS ?? 30_000);
const WAIT_MS = 2000; // Short, because a shutdown waits for the poll to end.
const CALL_TIMEOUT_MS = 45_000;
const SETTLE_ATTEMPTS = 5;

/** No further attempt at this message could succeed. */
class InvalidMessage extends Error {}

/** Your work goes here. This stand-in takes `workMs`, and fails on the first `failures` deliveries. */
async function handle({ body, deliveryCount }, leaseLost) {
  if (body?.order === undefined) throw new InvalidMessage('the body has no order');
  if (deliveryCount <= (body.failures ?? 0)) throw new Error('the payment service is busy');
  console.log(`charging order ${body.order}`);
  await sleep(body.workMs ?? 0, undefined, { signal: leaseLost });
  console.log(`charged order ${body.order}`);
}

/** A call failed. The status is 0 if no answer came. */
class GatewayError extends Error {
  constructor(text, status = 0, retryAfterMs = 0) {
    super(text);
    this.retryAfterMs = retryAfterMs;
    this.isTemporary = status === 0 || status === 429 || status >= 500;
  }
}

/** Not `fetch`: in Node.js 20 it never answers if its first connection is closed at once, as a port forwarder does. */
async function post(path, body) {
  const { request } = GATEWAY_URL.startsWith('https:') ? https : http;
  const headers = { 'content-type': 'application/json' };
  if (GATEWAY_TOKEN) headers.authorization = `Bearer ${GATEWAY_TOKEN}`;
  const options = { method: 'POST', headers, signal: AbortSignal.timeout(CALL_TIMEOUT_MS) };
  let response, text;
  try {
    response = await new Promise((resolve, reject) => {
      request(`${GATEWAY_URL}/v1/${path}`, options, resolve).on('error', reject).end(JSON.stringify(body));
    });
    text = await readText(response);
  } catch (error) {
    throw new GatewayError(error.message || error.code);
  }
  if (response.statusCode < 300) return JSON.parse(text);
  const retryAfterMs = 1000 * Number(response.headers['retry-after']) || 0;
  throw new GatewayError(`${response.statusCode} ${text}`, response.statusCode, retryAfterMs);
}

/** About 1 s, 2 s, 4 s and so on, up to 30 s. The random part keeps workers from retrying in step. */
function backoffMs(failures) {
  return Math.round(2 ** Math.min(failures - 1, 5) * (500 + 400 * Math.random()));
}

/** Resolves to false if the signal cut the pause short. */
function pause(ms, signal) {
  return sleep(ms, true, { signal }).catch(() => false);
}

/** Resolves to false if the gateway did not confirm. Repeating a call with the same receipt is safe. */
async function settle(action, { receipt }, fields = {}) {
  for (let attempt = 1; ; attempt++) {
    try {
      await post(action, { receipts: [receipt], ...fields });
      return true;
    } catch (error) {
      console.log(`${action} failed: ${error.message}`);
      if (!error.isTemporary || attempt === SETTLE_ATTEMPTS) return false;
      await pause(Math.max(backoffMs(attempt), error.retryAfterMs));
    }
  }
}

/** Extends after each third of the lease, so that one call may fail without harm. */
async function keepLease({ receipt }, done, leaseLost) {
  while (!leaseLost.signal.aborted && (await pause(LEASE_MS / 3, done))) {
    await post('extend', { receipts: [receipt], leaseMs: LEASE_MS }).catch((error) => {
      if (!error.isTemporary) leaseLost.abort();
    });
  }
}

/** Resolves to true if the message is to be acked. It settles any other. */
async function processMessage(message) {
  const [done, leaseLost] = [new AbortController(), new AbortController()];
  void keepLease(message, done.signal, leaseLost);
  let failure;
  try {
    await handle(message, leaseLost.signal);
  } catch (error) {
    failure = error;
  } finally {
    done.abort();
  }

  if (leaseLost.signal.aborted) {
    console.log(`lost the lease of ${message.id}, which will come again`);
    return false;
  }
  if (failure === undefined) return true;
  console.log(`could not handle ${message.id}: ${failure.message}`);
  const reason = failure.message.slice(0, 1024);
  const isRejected = failure instanceof InvalidMessage && (await settle('reject', message, { reason }));
  if (!isRejected) await settle('nack', message, { delayMs: backoffMs(message.deliveryCount) });
  return false;
}

const stopping = new AbortController();
for (const name of ['SIGTERM', 'SIGINT']) process.on(name, () => stopping.abort());

const path = `queues/${encodeURIComponent(QUEUE)}/receive`;
let failures = 0;
/** The messages whose acks go with the next receive. */
let finished = [];
while (!stopping.signal.aborted) {
  const acking = finished;
  finished = [];
  let answer;
  try {
    const ack = acking.map(({ receipt }) => receipt);
    answer = await post(path, { max: 1, waitMs: WAIT_MS, leaseMs: LEASE_MS, ack });
  } catch (error) {
    console.log(`receive failed: ${error.message}`);
    for (const message of acking) await settle('ack', message);
    if (!error.isTemporary) process.exit(1);
    await pause(Math.max(backoffMs(++failures), error.retryAfterMs), stopping.signal);
    continue;
  }
  failures = 0;
  if (answer.warning) console.log(`warning: ${answer.warning}`);
  for (const { index, code, retryable } of answer.failures ?? []) {
    console.log(`ack failed: ${code}`);
    if (retryable) finished.push(acking[index]);
  }
  for (const message of answer.messages) if (await processMessage(message)) finished.push(message);
}
for (const message of finished) await settle('ack', message);
console.log('stopped');
