const { mock } = require('node:test');
const sinon = require('@sinonjs/fake-timers');
const underFakeTimers = require('./under-fake-timers.cjs');

async function main() {
  const enable = () => mock.timers.enable();
  const reset = () => mock.timers.reset();
  // Fakes that were on at load must not stay.
  if (process.argv[2] === 'early') enable();
  const client = require('corewire');
  if (process.argv[2] === 'early') {
    reset();
    await underFakeTimers(client, Boolean, Boolean);
  } else {
    await underFakeTimers(client, enable, reset);
    let clock;
    await underFakeTimers(
      client,
      () => (clock = sinon.install()),
      () => clock.uninstall(),
    );
  }
  console.log('done');
}
void main();
