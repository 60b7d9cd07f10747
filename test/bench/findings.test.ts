import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { type Finding, ratio, standing, verdict } from './findings.js';
import { alternate, race } from './rounds.js';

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

test('a ratio inside the noise is a tie', () => {
  const of = (...values: number[]) => standing({ subject: '', unit: 'x', values });
  assert.equal([of(1.1, 1.2, 1.3), of(0.7, 0.8, 0.9)], ['faster', 'slower']);
  assert.equal([of(0.7, 1.18, 1.55), of(0.5, 0.6, 1.1)], ['tie', 'tie']);
  assert.equal([of(1.01, 1.03, 1.2), of(0.9, 0.97, 0.99)], ['tie', 'tie']);
});

test('a round takes as many passes as it needs to last a second and to use 25 ticks of CPU', async () => {
  const secondsOfRound = async (cpuShare: number) => {
    let total = 0;
    const pass = async (count: number) => {
      const seconds = count / 1000;
      total += seconds;
      return { seconds, ownSeconds: seconds * cpuShare, brokerSeconds: 0 };
    };
    const run = (rounds: number) =>
      race([{ name: 'a', pass }], { warmUpSeconds: 0, step: 125, maxCount: 125 }, { rounds, scale: 1 });
    await run(0);
    const warmUp = total;
    assert.is((await run(1)).get('a')[0].rate, 1000);
    return total - 2 * warmUp;
  };
  assert.equal([await secondsOfRound(1), await secondsOfRound(0.125), await secondsOfRound(0)], [1, 2, 3]);
});

test.run();
