import { createDecipheriv, createHash, createPrivateKey, hash, X509Certificate } from 'node:crypto';
import jks from 'jks-js';
import { at, bytesOf, parseAsn1 } from './asn1.js';
import { openPkcs12 } from './pkcs12.js';
import type { JavaStore } from './store-entries.js';

const JKS_MAGIC = Buffer.from('feedfeed', 'hex');
const JCEKS_MAGIC = Buffer.from('cececece', 'hex');
const CHECKSUM_BYTES = 20;
const MAX_JCEKS_ITERATIONS = 5_000_000;
const CONVERSION_ADVICE = 'convert the store to PKCS12 with keytool -importkeystore';

/** Tells the format by the content, as Java does whatever type it was given. */
export function openJavaStore(
  bytes: Buffer,
  password: string | undefined,
  keyPassword = password,
): JavaStore {
  const magic = bytes.subarray(0, JKS_MAGIC.length);
  if (magic.equals(JKS_MAGIC))
    return openJks(bytes, password, (key) => decryptJksKey(key, keyPassword ?? ''));
  if (magic.equals(JCEKS_MAGIC))
    return openJks(bytes, password, (key) => decryptJceksKey(key, keyPassword ?? ''));
  return openPkcs12(bytes, password, keyPassword);
}

/** JCEKS has the layout of JKS, with another magic number and another cipher for its keys. */
function openJks(bytes: Buffer, password: string | undefined, decrypt: (key: Buffer) => string): JavaStore {
  if (password !== undefined && !hasChecksum(bytes, password))
    throw new Error('the password is wrong, or the file is damaged');
  const store: JavaStore = { trusted: [], identities: [] };
  for (const entry of entriesOf(bytes)) {
    const certificates = 'chain' in entry ? entry.chain : [entry.cert];
    const chain = certificates.map(({ value }) => new X509Certificate(value).toString());
    store.trusted.push(...chain.slice(0, 1));
    if (!('chain' in entry)) continue;
    store.identities.push({
      alias: entry.alias,
      open: () => ({ cert: chain.join(''), key: decrypt(entry.protectedPrivateKey) }),
    });
  }
  return store;
}

function entriesOf(bytes: Buffer): ReturnType<typeof jks.parseJks> {
  try {
    return jks.parseJks(Buffer.concat([JKS_MAGIC, bytes.subarray(JKS_MAGIC.length)]), '');
  } catch (cause) {
    throw new Error(`it is damaged, or holds a secret key; ${CONVERSION_ADVICE}`, { cause });
  }
}

function decryptJksKey(protectedKey: Buffer, password: string): string {
  try {
    return jks.decrypt(protectedKey, password);
  } catch (cause) {
    // The library adds `context` once the password has proved right.
    if (!Object.hasOwn(cause as Error, 'context')) throw cause;
    throw new Error(`it is neither an RSA nor an EC key; ${CONVERSION_ADVICE}`, { cause });
  }
}

function hasChecksum(bytes: Buffer, password: string): boolean {
  return createHash('sha1')
    .update(Buffer.from(password, 'utf16le').swap16())
    .update('Mighty Aphrodite')
    .update(bytes.subarray(0, -CHECKSUM_BYTES))
    .digest()
    .equals(bytes.subarray(-CHECKSUM_BYTES));
}

/** PBEWithMD5AndTripleDES, which only Java has: each half of the salt gives half of the key and IV. */
function decryptJceksKey(protectedKey: Buffer, password: string): string {
  const root = parseAsn1(protectedKey);
  const field = (...path: number[]): Buffer => bytesOf(at(root, ...path));
  const [salt, count] = [field(0, 1, 0), field(0, 1, 1)];
  const iterations = Math.min(count.readUIntBE(0, count.length), MAX_JCEKS_ITERATIONS);
  const passwordBytes = Buffer.from(password);
  const halves = [salt.subarray(0, 4), salt.subarray(4)].map((digest) => {
    for (let round = 0; round < iterations; round++)
      digest = hash('md5', Buffer.concat([digest, passwordBytes]), 'buffer');
    return digest;
  });
  const secret = Buffer.concat(halves);
  const cipher = createDecipheriv('des-ede3-cbc', secret.subarray(0, 24), secret.subarray(24));
  const key = Buffer.concat([cipher.update(field(1)), cipher.final()]);
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' })
    .export({ format: 'pem', type: 'pkcs8' })
    .toString();
}
