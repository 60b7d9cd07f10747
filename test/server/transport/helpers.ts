import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';

export async function rejection(promise: Promise<unknown>) {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection')),
    (error) => error,
  );
}

export const liveTimers = () => process.getActiveResourcesInfo().filter((name) => name === 'Timeout').length;

/** Blocks the event loop, as a suspended process or a long GC pause does. */
export function freeze(ms: number) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

const cleanups: (() => unknown)[] = [];

export function onCleanUp(cleanup: () => unknown) {
  cleanups.push(cleanup);
}

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

/** Listens on a free loopback port until `cleanUp`, and counts connections. */
export async function listen(server: Server) {
  const open = new Set<Socket>();
  const seen = { accepted: 0, open };
  server.on('connection', (socket) => {
    seen.accepted++;
    open.add(socket);
    socket.on('error', () => socket.destroy()).on('close', () => open.delete(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => {
    open.forEach((socket) => socket.destroy());
    return new Promise((resolve) => server.close(resolve));
  };
  onCleanUp(stop);
  return { address: { host: '127.0.0.1', port: (server.address() as AddressInfo).port }, seen, stop };
}

export const serve = (onConnection: (socket: Socket) => void) => listen(createServer(onConnection));
