import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { cloudEventsFromJson, messagesFromJson } from '../../../schemas/message/index.js';
import { loadProtobufTypes } from '../../../schemas/protobuf/protobuf.js';
import { examplesIn } from '../../support/doc-examples.js';
import { tempFolder } from '../../support/temp-folder.js';
import { context, toJson } from './message-forms.js';

const protoFile = join(tempFolder('proto'), 'order.proto');
writeFileSync(protoFile, examplesIn('messages.md', 'proto').join(''));
const within = { ...context, protobuf: await loadProtobufTypes([protoFile]) };

for (const page of ['messages.md', 'other-protocols.md']) {
  test(`each message in ${page} is accepted, and comes back with its body`, () => {
    const examples = examplesIn(page, 'json');
    assert.ok(examples.length > 0);
    for (const example of examples) {
      const { messages } = (example.includes('specversion') ? cloudEventsFromJson : messagesFromJson)(
        example,
        within,
      );
      assert.equal(
        messages.map((message) => toJson(message, within).body),
        [JSON.parse(example)].flat().map(({ body, data }) => body ?? data),
      );
    }
  });
}

test.run();
