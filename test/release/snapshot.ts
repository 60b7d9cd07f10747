// Describes a built release for the tests beside this file: tsx test/release/snapshot.ts VERSION CHECKOUT/dist
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Build, stored } from './build.js';
import { describeCommands, describeSettings } from './describe-commands.js';
import { describeRoutes } from './describe-routes.js';
import { describeTypes } from './describe-types.js';
import { runGateway } from './running-gateway.js';
import { SENT_MESSAGES } from './sent-messages.js';

const [version, dist] = process.argv.slice(2);
const release = new Build(resolve(dist));

/** One line for each entry, down to `depth`. */
function linesOf(json: object, depth: number): string {
  const entries = Object.entries(json).map(([key, value]) => {
    const isOpened = depth > 1 && typeof value === 'object' && !Array.isArray(value);
    return `${JSON.stringify(key)}:${isOpened ? linesOf(value, depth - 1) : JSON.stringify(value)}`;
  });
  return `{\n${entries.join(',\n')}\n}`;
}

function save(name: string, json: object, depth = 1): void {
  writeFileSync(stored(version, name), `${linesOf(json, depth)}\n`);
}

async function describeMessages(): Promise<object> {
  const { ActiveMQBuffer } = await release.entry('codec');
  const { broker, gateway, close } = await runGateway(release);
  const queues: Record<string, object> = {};
  for (const [queue, { route = 'messages', ...request }] of Object.entries(SENT_MESSAGES)) {
    await gateway.call('POST', `/v1/queues/${queue}/${route}`, request);
    const bytes = broker.queue(queue).messages.map((message) => {
      const buffer = ActiveMQBuffer.dynamic();
      message.encode(buffer);
      return buffer.toBuffer().toString('base64');
    });
    queues[queue] = { bytes, received: await gateway.receive(queue, { max: 10, autoAck: true }) };
  }
  await close();
  return queues;
}

save('types.json', describeTypes(await release.entryPoints()), 2);
save('commands.json', await describeCommands(release), 3);
save('settings.json', await describeSettings(release, version));
save('routes.json', await describeRoutes(release, version));
save('messages.json', await describeMessages());
