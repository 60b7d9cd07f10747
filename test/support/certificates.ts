import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './temp-folder.js';

/** `cert` and `key` are PEM text, as node:tls takes them. */
export interface Identity {
  cert: string;
  key: string;
  certFile: string;
  keyFile: string;
  /** PKCS#12, for Java. An authority's serves as a trust store. */
  storeFile: string;
}

export interface Certificates {
  authority: Identity;
  /** For localhost, 127.0.0.1 and ::1. */
  server: Identity;
  /** Signed by the authority, but for another host. */
  wrongHost: Identity;
  client: Identity;
  /** For localhost, but signed by itself. */
  untrusted: Identity;
}

export const STORE_PASSWORD = 'throwaway';

const LOOPBACK = 'subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1';
const NEW_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];

let made: Certificates | undefined;

/** A throwaway authority and what it signs, made with openssl once per process. */
export function certificates(): Certificates {
  if (made) return made;
  const folder = tempFolder('tls');
  const authority = issue(folder, 'authority', 'basicConstraints=critical,CA:true\nkeyUsage=keyCertSign');
  made = {
    authority,
    server: issue(folder, 'server', LOOPBACK, authority),
    wrongHost: issue(folder, 'wrong-host', 'subjectAltName=DNS:elsewhere.invalid', authority),
    client: issue(folder, 'client', 'extendedKeyUsage=clientAuth', authority),
    untrusted: issue(folder, 'untrusted', LOOPBACK),
  };
  return made;
}

function issue(folder: string, name: string, extensions: string, signer?: Identity): Identity {
  const file = (suffix: string): string => join(folder, `${name}.${suffix}`);
  const [certFile, keyFile, storeFile] = [file('crt'), file('key'), file('p12')];
  const signing = signer
    ? ['-CA', signer.certFile, '-CAkey', signer.keyFile, '-CAcreateserial']
    : ['-signkey', keyFile];
  const contents = ['-in', file('csr'), '-extfile', file('ext'), '-days', '2', '-sha256'];
  const password = ['-passout', `pass:${STORE_PASSWORD}`];
  writeFileSync(file('ext'), extensions);
  openssl('req', '-new', ...NEW_KEY, '-subj', `/CN=${name}`, '-keyout', keyFile, '-out', file('csr'));
  openssl('x509', '-req', ...contents, ...signing, '-out', certFile);
  openssl('pkcs12', '-export', '-in', certFile, '-inkey', keyFile, ...password, '-out', storeFile);
  const [cert, key] = [readFileSync(certFile, 'utf8'), readFileSync(keyFile, 'utf8')];
  return { cert, key, certFile, keyFile, storeFile };
}

function openssl(...args: string[]): void {
  execFileSync('openssl', args, { stdio: 'pipe' });
}
