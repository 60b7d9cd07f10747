import { once } from 'node:events';
import rhea from 'rhea';
import { brokerContract } from '../contract/contract.js';
import { managerOn } from '../contract/management.js';
import { RawClient } from '../contract/raw-client.js';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { interopSuite } from '../support/interop-suite.js';

const test = interopSuite('the broker contract, on Artemis');
const { port } = await sharedArtemis();

test.before(async () => {
  const client = await RawClient.connect(port);
  const session = await client.session();
  const manage = await managerOn(session);
  const paged = { maxSizeMessages: 1, addressFullMessagePolicy: 'PAGE', maxReadPageMessages: 3 };
  await manage('broker', 'addAddressSettings', 'paged.#', JSON.stringify(paged));
  // Artemis breaks a round of deliveries off after a second, and its first conversion can take that long.
  const queue = uniqueName();
  await sendNestedMap(queue);
  await session.consume(queue);
  await session.take('DisconnectConsumer');
  client.socket.destroy();
});

async function sendNestedMap(address: string): Promise<void> {
  const connection = rhea.create_container().connect({ host: '127.0.0.1', port, reconnect: false });
  const sender = connection.open_sender({ target: { address, capabilities: ['queue'] } });
  await once(sender, 'sendable');
  sender.send({ body: { outer: { inner: 1 } }, application_properties: { odd: true } });
  await once(sender, 'accepted');
  connection.close();
  await once(connection, 'connection_close');
}

brokerContract(test, port, sendNestedMap);
test.run();
