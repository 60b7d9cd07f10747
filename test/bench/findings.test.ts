import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { type Finding, ratio, verdict } from './findings.js';
import { alternate } from './rounds.js';

const rates = (...values: number[]) => values.map((rate) => ({ rate }));

test('contenders swap their order every round', async () => {
  let turn = 0;
  const results = await alternate([{ name: 'a' }, { name: 'b' }], 3, async () => ({ rate: turn++ }));
  assert.equal(Object.fromEntries(results), { a: rates(0, 3, 4), b: rates(1, 2, 5) });
});

test('a ratio pairs rounds, against the peer with the best median', () => {
  const results = new Map(
    Object.entries({ corewire: rates(10, 40, 30), erratic: rates(1, 99, 1), steady: rates(5, 10, 20) }),
  );
  const { subject, values } = ratio(results, ['erratic', 'steady']);
  assert.equal({ subject, values }, { subject: 'steady', values: [2, 4, 1.5] });
});

test('the median decides whether a target is met', () => {
  const judge = (values: number[], target: Finding['target']) =>
    verdict({ subject: '', unit: '', values, target });
  assert.is(judge([10, 0.5, 2], { atLeast: 2 }), 'met');
  assert.is(judge([10, 0.5, 2], { above: 2 }), 'missed');
  assert.is(judge([1, 2, 3, 100], { under: 2.6 }), 'met');
  assert.is(judge([1, 2, 3, 100], { under: 2.5 }), 'missed');
  assert.is(judge([NaN], { under: 1 }), 'not measured');
});

test.run();
