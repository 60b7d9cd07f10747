import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { COREWIRE, runCommand } from '../../support/command.js';
import { tempFolder } from '../../support/temp-folder.js';
import { captureOf, Connection, decodeCapture } from '../fixtures/captures/write-capture.js';
import { decode, framesOf } from '../fixtures/helpers.js';

const folder = tempFolder('captures');
const saved = (name: string, bytes: Buffer) => (writeFileSync(join(folder, name), bytes), join(folder, name));
const query = (queueName: string, channel = 10) => ({ packet: 'QueueQuery', queueName, channel });

test('the files of a rotated capture are read as one, also where a frame lies across two', async () => {
  const connection = new Connection();
  const stream = framesOf([{ packet: 'Handshake' }, ...['a', 'b', 'c'].map((name) => query(name))]);
  const segments = [...connection.open(), ...connection.send('client', stream, 10)];
  const parts = [segments.slice(0, 4), segments.slice(4, 6), segments.slice(6)];
  const files = [
    saved('rot.pcap', gzipSync(captureOf(parts[0]))),
    saved('rot.pcap1', Buffer.concat([captureOf(parts[1], { link: 'raw' }), Buffer.alloc(5)])),
    saved('rot.pcap2', captureOf(parts[2], { container: 'pcapng' })),
  ];
  const { code, stdout, stderr } = await runCommand([
    ...COREWIRE,
    'decode',
    ...files,
    '--max-frame-bytes',
    '1MiB',
  ]);
  const lines = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  assert.equal([code, lines.map(({ queueName }) => queueName)], [0, [undefined, 'a', 'b', 'c']]);
  assert.match(stderr, /^corewire: warning: .*cut off 5 bytes into a record.*\n$/);

  const joined = await decodeCapture(
    Buffer.concat(parts.map((part, at) => captureOf(part, { bigEndian: at === 1 }))),
  );
  assert.equal([joined.sentBy('client'), joined.notices], [stream, []]);
});

test('a compression that is not gzip is named', async () => {
  const openings = { zstd: '28b52ffd', lz4: '04224d18', xz: 'fd377a585a00', bzip2: '425a6839' };
  for (const [name, opening] of Object.entries(openings))
    assert.match(
      (await decode(Buffer.from(opening.padEnd(60, '1'), 'hex'), {}, 1)).error.message,
      `${name} -dc`,
    );
});

test('the summary of 30,000 open connections fits in a heap of 128 MB', async () => {
  const requests = [1, 10, 11, 12].map((channel) => query('orders', channel));
  const stream = framesOf([{ packet: 'Handshake' }, ...requests]);
  const segments = Array.from({ length: 30_000 }, (_, n) =>
    new Connection(10_000 + n).segment('client', stream),
  );
  const { code, stdout, stderr } = await runCommand(
    [...COREWIRE, 'decode', '--summary', '--connection', '30000', saved('many.pcap', captureOf(segments))],
    { env: { NODE_OPTIONS: '--max-old-space-size=128' } },
  );
  assert.is(code, 0, stderr.slice(-500));
  assert.is(stdout.match(/UNANSWERED/g).length, requests.length);
  assert.ok(stderr.split('\n').length < 200);
});

test.run();
