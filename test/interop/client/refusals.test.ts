// Also runs on the old broker.
import * as assert from 'uvu/assert';
import { createMessage } from '../../../server/client/index.js';
import { OLD_VERSION, startArtemis, uniqueName } from '../../support/artemis.js';
import { bodiesOn, clientSuite, range } from './helpers.js';

const { test, open } = clientSuite('client refusals');
const broker = await startArtemis({ jvmArgs: ['-Drefusing=true'] });
test.after(() => broker.dispose());

const LARGE = 300;
// The old broker does not ask its plugins about a large message.
const places = [0, 1, 299, 450, 599, ...(broker.version === OLD_VERSION ? [] : [LARGE])];

// Version 129 matches replies by order, and the newest by id.
for (const options of [{}, { protocolVersion: 129 }]) {
  test(`one refused message fails its whole batch, wherever it stands: ${JSON.stringify(options)}`, async () => {
    const [client, queue] = [await open(broker.url, options), uniqueName()];
    const bodies = range(600).map((n) => String(n).padEnd(n === LARGE ? 200_000 : 500));
    for (const place of places) {
      const refused = createMessage(bodies[place], { properties: { refuse: true } });
      const error = await client.sendBatch(queue, bodies.with(place, refused)).catch((thrown) => thrown);
      assert.match(String(error.message), /refused by the plugin/, `place ${place}`);
    }
    assert.is((await client.sendBatch(queue, bodies)).ids.length, bodies.length);
    assert.equal(await bodiesOn(client, queue), bodies);
  });
}

test.run();
