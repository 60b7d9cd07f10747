import * as assert from 'uvu/assert';
import { interopSuite } from '../support/interop-suite.js';
import { startRig } from './rig.js';
import { ALL_FAULTS, Trial } from './trial.js';

const SEED = Number(process.env.FAULT_SEED ?? 1);
const test = interopSuite('faults', { timeoutMs: 450_000 });

test(`every promise holds through each fault once (seed ${SEED})`, async () => {
  const rig = await startRig(SEED);
  const trial = new Trial(rig, SEED);
  try {
    rig.traffic.start();
    await trial.round(ALL_FAULTS);
    await trial.drain();
  } finally {
    await rig.dispose();
  }
  assert.equal(trial.verdict(), []);
  const { confirmed, redelivered, ackUnknown } = rig.ledger.totals();
  assert.ok(confirmed > 0 && redelivered > 0 && ackUnknown > 0, 'the faults met traffic');
});

test.run();
