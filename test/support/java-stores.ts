import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { certificates, issueCertificate, STORE_PASSWORD } from './certificates.js';
import { outputOf } from './command.js';
import { javaCommand } from './java.js';
import { tempFolder } from './temp-folder.js';

export const KEY_PASSWORD = 'another-one';

/** What Artemis's Java client says about itself. */
export interface JavaFacts {
  /** Every URL parameter that a connector or a connection factory takes. */
  parameters: string[];
  /** The URL that a connection factory writes for itself. */
  ownUrl: string;
  masked: { plain: string; key?: string; masked: string }[];
}

/** Has Java and OpenSSL write stores of every kind for `certificates()`. `store` gives the path of one. */
export async function javaStores(): Promise<JavaFacts & { store(name: string): string }> {
  const folder = tempFolder('stores');
  const store = (name: string): string => join(folder, name);
  const { authority, server, client, untrusted } = certificates();
  const rsaClient = issueCertificate('rsa-client', { extensions: 'extendedKeyUsage=clientAuth', rsa: true });
  const inputs = [
    authority.certFile,
    server.certFile,
    client.storeFile,
    rsaClient.storeFile,
    untrusted.storeFile,
  ];
  const { command, args } = await javaCommand('ConnectionSettings', [
    folder,
    STORE_PASSWORD,
    KEY_PASSWORD,
    ...inputs,
  ]);
  const facts = JSON.parse(await outputOf([command, ...args]));
  const legacy = [
    'pkcs12',
    '-export',
    '-legacy',
    '-passout',
    `pass:${STORE_PASSWORD}`,
    '-certfile',
    authority.certFile,
  ];
  for (const [name, { certFile, keyFile }] of Object.entries({ ec: client, rsa: rsaClient }))
    execFileSync('openssl', [
      ...legacy,
      '-in',
      certFile,
      '-inkey',
      keyFile,
      '-out',
      store(`${name}-legacy.p12`),
    ]);
  writeFileSync(store('key.pem'), client.key + client.cert);
  writeFileSync(
    store('key.pemcfg'),
    `# the client\r\nsource.key = ${client.keyFile}\r\nsource.cert=file://${client.certFile}\r\n`,
  );
  writeFileSync(store('trust.pemcfg'), `source.cert=${authority.certFile}\n`);
  return { ...facts, store };
}
