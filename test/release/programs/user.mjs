// What a user's programs have in common. They know corewire only as an installed package.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import rhea from 'rhea';

export const { BROKER, COREWIRE } = process.env;
export const WAIT = { waitMs: 30_000 };

export const newQueue = (prefix = 'queue') => `${prefix}.${randomUUID()}`;

export async function until(condition, what) {
  for (const deadline = Date.now() + 30_000; !(await condition()); await sleep(20))
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${what}`);
}

/** Runs `corewire serve` until this program exits. Gives a function that calls it. */
export async function serve({ args = [], env = {}, headers = {} } = {}) {
  const child = spawn(process.execPath, [COREWIRE, 'serve', '--port', '0', ...args], {
    env: { COREWIRE_BROKER: BROKER, COREWIRE_MAX_EVENT_LOOP_DELAY_MS: '0', ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.on('exit', () => child.kill('SIGKILL'));
  const url = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      const listening = /listening on (http[^"]+)/.exec(line);
      if (listening) resolve(listening[1]);
    });
    child.on('exit', (code) => reject(new Error(`corewire serve ended with ${code}`)));
  });
  await until(async () => (await fetch(`${url}/readyz`)).ok, 'the gateway');
  return async (method, path, json) => {
    const response = await fetch(`${url}/v1/${path}`, {
      method,
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify(json),
    });
    const answer = await response.text();
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${answer}`);
    return answer && JSON.parse(answer);
  };
}

/** A webhook's target. `statusOf` gets each call. */
export async function listen(statusOf = () => 200) {
  const calls = [];
  const server = createServer(async (request, response) => {
    const call = { headers: request.headers, text: await text(request) };
    calls.push(call);
    response.writeHead(statusOf(call)).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}/`, calls };
}

export async function sendJsonOverAmqp(queue, body) {
  const { hostname: host, port } = new URL(BROKER);
  const connection = rhea.create_container().connect({ host, port, reconnect: false });
  const sender = connection.open_sender({ target: { address: queue, capabilities: ['queue'] } });
  await once(sender, 'sendable');
  sender.send({ body, content_type: 'application/json' });
  await once(sender, 'accepted');
  connection.close();
}
