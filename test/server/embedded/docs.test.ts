import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { examplesIn, printedLines } from '../../support/doc-examples.js';

test('the node:test suite in embedded-broker.md passes', async () => {
  const [example] = examplesIn('embedded-broker.md', 'ts');
  assert.match((await printedLines(example)).join('\n'), /^\S pass 3\n\S fail 0$/m);
});

test.run();
