import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { CoreMessage, markAsUserId, messageIdOf, newUserId } from '../../../codec/index.js';

test('a new id already has the bits that Java would overwrite, so both sides name it alike', () => {
  const message = Object.assign(new CoreMessage(), { userId: newUserId() });
  assert.match(messageIdOf(message), /^ID:\w{8}-\w{4}-1\w{3}-[89ab]\w{3}-\w{12}$/);
});

test('marking changes the bits that Artemis 2.57 changes', () => {
  const marked = markAsUserId(Buffer.from('1700e7cdf14ce631269be578641823b6', 'hex'));
  assert.is(marked.toString('hex'), '1700e7cdf14c1631a69be578641823b6');
});

test.run();
