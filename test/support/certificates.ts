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
const NEW_RSA_KEY = ['-newkey', 'rsa:2048', '-nodes'];
export const AUTHORITY = 'basicConstraints=critical,CA:true\nkeyUsage=keyCertSign,cRLSign';

let folder: string | undefined;
let made: Certificates | undefined;

/** A throwaway authority and what it signs, made with openssl once per process. */
export function certificates(): Certificates {
  if (made) return made;
  const authority = issueCertificate('authority', { extensions: AUTHORITY, signer: null });
  const signed = (name: string, extensions: string): Identity =>
    issueCertificate(name, { extensions, signer: authority });
  made = {
    authority,
    server: signed('server', LOOPBACK),
    wrongHost: signed('wrong-host', 'subjectAltName=DNS:elsewhere.invalid'),
    client: signed('client', 'extendedKeyUsage=clientAuth'),
    untrusted: issueCertificate('untrusted', { extensions: LOOPBACK, signer: null }),
  };
  return made;
}

export interface CertificateOptions {
  /** Lines of an OpenSSL extensions file. */
  extensions?: string;
  /** Defaults to `/CN=NAME`. */
  subject?: string;
  /** Defaults to the authority of `certificates()`. With null, it signs itself. */
  signer?: Identity | null;
  rsa?: boolean;
}

export function issueCertificate(name: string, options: CertificateOptions = {}): Identity {
  const { extensions = LOOPBACK, subject = `/CN=${name}`, signer = certificates().authority, rsa } = options;
  const file = (suffix: string): string => join((folder ??= tempFolder('tls')), `${name}.${suffix}`);
  const [certFile, keyFile, storeFile] = [file('crt'), file('key'), file('p12')];
  const signing = signer
    ? ['-CA', signer.certFile, '-CAkey', signer.keyFile, '-CAcreateserial']
    : ['-signkey', keyFile];
  const contents = ['-in', file('csr'), '-extfile', file('ext'), '-days', '2', '-sha256'];
  const password = ['-passout', `pass:${STORE_PASSWORD}`];
  writeFileSync(file('ext'), extensions);
  const newKey = rsa ? NEW_RSA_KEY : NEW_KEY;
  openssl(
    'req',
    '-new',
    ...newKey,
    '-utf8',
    '-multivalue-rdn',
    '-subj',
    subject,
    '-keyout',
    keyFile,
    '-out',
    file('csr'),
  );
  openssl('x509', '-req', ...contents, ...signing, '-out', certFile);
  openssl('pkcs12', '-export', '-in', certFile, '-inkey', keyFile, ...password, '-out', storeFile);
  const [cert, key] = [readFileSync(certFile, 'utf8'), readFileSync(keyFile, 'utf8')];
  return { cert, key, certFile, keyFile, storeFile };
}

/** A file that lists these certificates of the authority as revoked. */
export function revocationList(...revoked: Identity[]): string {
  const { certFile, keyFile } = certificates().authority;
  const file = (name: string): string => join(own, name);
  const own = tempFolder('crl');
  writeFileSync(file('index'), '');
  writeFileSync(
    file('config'),
    `[ca]\ndefault_ca=own\n[own]\ndatabase=${file('index')}\ndefault_md=sha256\n`,
  );
  const authority = ['ca', '-config', file('config'), '-cert', certFile, '-keyfile', keyFile];
  for (const identity of revoked) openssl(...authority, '-revoke', identity.certFile);
  openssl(...authority, '-gencrl', '-crldays', '2', '-out', file('crl.pem'));
  return file('crl.pem');
}

function openssl(...args: string[]): void {
  execFileSync('openssl', args, { stdio: 'pipe' });
}
