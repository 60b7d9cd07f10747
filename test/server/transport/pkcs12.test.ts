import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openPkcs12 } from '../../../server/transport/tls/pkcs12.js';
import { tempFolder } from '../../support/temp-folder.js';

const cwd = tempFolder('pkcs12');
const openssl = (line: string) => execFileSync('openssl', line.split(' '), { cwd, stdio: 'pipe' });
openssl(
  'req -x509 -newkey rsa:2048 -sigopt rsa_padding_mode:pss -nodes -utf8 -subj /CN=Zürich -keyout key -out cert',
);
const cert = new X509Certificate(readFileSync(`${cwd}/cert`)).toString();
const key = readFileSync(`${cwd}/key`, 'utf8');
const storeOf = (password: string, ...flags: string[]) =>
  openssl([`pkcs12 -export -in cert -inkey key -name Zürich -passout pass:${password}`, ...flags].join(' '));

test('a certificate and its key come out unchanged, under any cipher and password', () => {
  for (const flags of [[], ['-legacy'], ['-macalg sha512'], ['-nomac -keypbe NONE -certpbe NONE']]) {
    for (const password of ['secret', 'sécret', '']) {
      const { trusted, identities } = openPkcs12(storeOf(password, ...flags), password, password);
      assert.equal(trusted, [cert]);
      assert.equal(
        identities.map((identity) => [identity.alias, identity.open()]),
        [['Zürich', { cert, key }]],
      );
    }
  }
});

test('a store that cannot be opened says why', () => {
  const store = storeOf('secret');
  assert.throws(() => openPkcs12(store, 'other'), /password is wrong/);
  assert.throws(() => openPkcs12(store, 'secret', 'other').identities[0].open(), /password is wrong/);
  assert.throws(() => openPkcs12(store.subarray(0, -40), 'secret'), /not a JKS/);
  assert.throws(() => openPkcs12(new X509Certificate(cert).raw), /not a JKS/);
  assert.throws(
    () => openPkcs12(storeOf('secret', '-legacy -certpbe PBE-SHA1-RC4-128'), 'secret'),
    /its cipher/,
  );
});

test.run();
