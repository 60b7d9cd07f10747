const assert = require('node:assert');
const journey = require('./journey.cjs');

async function main() {
  const required = {
    codec: require('corewire/codec'),
    client: require('corewire/client'),
    gateway: require('corewire/gateway'),
    testing: require('corewire/testing'),
  };
  for (const [name, entry] of Object.entries(required)) {
    const imported = await import(`corewire/${name}`);
    for (const key of Object.keys(entry)) assert.strictEqual(imported[key], entry[key], `${name}.${key}`);
    for (const key of Object.keys(entry))
      if (/^class /.test(typeof entry[key] === 'function' ? entry[key] : ''))
        assert.strictEqual(entry[key].name, key);
  }
  assert.strictEqual(require('corewire').connect, required.client.connect);
  assert.strictEqual((await import('corewire')).ClientError, required.client.ClientError);
  assert.strictEqual(required.codec.CoreMessage, required.client.CoreMessage);
  await journey(required, process.env.BROKER_URL);
  console.log(JSON.stringify(Object.values(required).map((entry) => Object.keys(entry).sort())));
}
void main();
