import type { Build } from './build.js';
import { stored } from './build.js';
import { GatewayCaller } from '../support/gateway.js';

/** A gateway of `build` on its own embedded broker. */
export async function runGateway(build: Build, settings: object = {}) {
  const [{ createGateway }, { startEmbeddedBroker }] = await Promise.all([
    build.entry('gateway'),
    build.entry('testing'),
  ]);
  const broker = await startEmbeddedBroker();
  const app = await createGateway({
    broker: broker.url,
    logLevel: 'silent',
    maxEventLoopDelayMs: 0,
    protoFiles: [stored('0.1.0', 'settings/shop.proto')],
    ...settings,
  });
  const gateway = new GatewayCaller(await app.listen({ host: '127.0.0.1', port: 0 }));
  await gateway.ready();
  const close = async () => {
    await gateway.close();
    await app.close();
    await broker.close();
  };
  return { broker, gateway, close };
}
