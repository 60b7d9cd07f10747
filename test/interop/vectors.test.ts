import { deepStrictEqual } from 'node:assert';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, CoreMessage, inflateMessage } from '../../codec/index.js';
import { interopSuite } from '../support/interop-suite.js';
import { tempFolder } from '../support/temp-folder.js';
import { generateVectors, readVectors } from '../support/vectors.js';

const test = interopSuite('vectors');
const fresh = tempFolder('vectors');
test.before(() => generateVectors(fresh));

for (const name of ['values', 'packets', 'constants'] as const) {
  test(`the committed ${name} are what Artemis writes (npm run vectors)`, () => {
    deepStrictEqual(readVectors(name), readVectors(name, fresh));
  });
}

test('the committed messages are what Artemis writes (npm run vectors)', () => {
  // Deflated bytes depend on the JDK's zlib, so those are compared by what they inflate to.
  const portable = (vector) =>
    vector.inflated ? { ...vector, hex: '', json: { ...vector.json, body: '' } } : vector;
  const made = readVectors('messages', fresh);
  deepStrictEqual(readVectors('messages').map(portable), made.map(portable));
  const { hex, inflated } = made.find((vector) => vector.inflated)!;
  assert.is(
    inflateMessage(CoreMessage.decode(ActiveMQBuffer.wrap(Buffer.from(hex, 'hex')))).readText(),
    inflated,
  );
});

test.run();
