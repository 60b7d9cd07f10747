// Takes minutes, so it starts first.
import * as assert from 'uvu/assert';
import { interopSuite } from '../support/interop-suite.js';
import { startRig } from './rig.js';
import { faultsOf, Trial } from './trial.js';

const SEED = Number(process.env.FAULT_SEED ?? 1);
const test = interopSuite('faults', { timeoutMs: 450_000 });

test(`every promise holds through each fault once (seed ${SEED})`, async () => {
  const rig = await startRig({ seed: SEED, rate: 80 });
  const trial = new Trial(rig, SEED, { log: console.log });
  try {
    rig.traffic.start();
    await trial.round(faultsOf(rig));
    await trial.drain();
  } finally {
    await rig.dispose();
  }
  assert.equal(trial.verdict(), []);
  const totals = rig.ledger.totals();
  for (const name of ['confirmed', 'seenOnTheWire', 'redelivered', 'ackUnknown', 'forwarded'] as const)
    assert.ok(totals[name] > 0, `No message was counted as ${name}`);
});

test.run();
