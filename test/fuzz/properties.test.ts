import fc from 'fast-check';
import { test } from 'uvu';
import { PROPERTIES } from './properties.js';

for (const [name, property] of Object.entries(PROPERTIES)) {
  test(name, () => fc.assert(property, { seed: 61616, numRuns: 400, includeErrorInReport: true }));
}

test.run();
