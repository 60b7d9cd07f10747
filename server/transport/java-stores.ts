import { createDecipheriv, createHash, createPrivateKey, X509Certificate } from 'node:crypto';
import type { KeyObject } from 'node:crypto';
import jks from 'jks-js';
import forge from 'node-forge';

/** What a JKS, JCEKS or PKCS12 file holds, in PEM. */
export interface JavaStore {
  /** As in Java, these are the trusted entries and the first certificate of each key. */
  trusted: string[];
  identities: { alias: string; chain: string; openKey(): string }[];
}

const JKS_MAGIC = Buffer.from('feedfeed', 'hex');
const JCEKS_MAGIC = Buffer.from('cececece', 'hex');
const CHECKSUM_BYTES = 20;
/** The attribute with which keytool marks a trusted entry of a PKCS12 file. */
const TRUSTED_ATTRIBUTE = '2.16.840.1.113894.746875.1.1';
const MAX_JCEKS_ITERATIONS = 5_000_000;

const { asn1, pki } = forge;
// The library drops the attributes that it has no name for.
pki.oids[TRUSTED_ATTRIBUTE] ??= 'trustedKeyUsage';

const derOf = (value: forge.asn1.Asn1): Buffer => Buffer.from(asn1.toDer(value).getBytes(), 'binary');
const privateKeyOf = (key: Buffer): KeyObject => createPrivateKey({ key, format: 'der', type: 'pkcs8' });
const pemOf = (key: KeyObject): string => key.export({ format: 'pem', type: 'pkcs8' }).toString();

/** Tells the format by the content, as Java does whatever type it was given. */
export function openJavaStore(
  bytes: Buffer,
  password: string | undefined,
  keyPassword = password,
): JavaStore {
  const magic = bytes.subarray(0, JKS_MAGIC.length);
  if (magic.equals(JKS_MAGIC)) return openJks(bytes, password, (key) => jks.decrypt(key, keyPassword ?? ''));
  if (magic.equals(JCEKS_MAGIC))
    return openJks(bytes, password, (key) => decryptJceksKey(key, keyPassword ?? ''));
  return openPkcs12(bytes, password, keyPassword);
}

/** JCEKS has the layout of JKS, with another magic number and another cipher for its keys. */
function openJks(bytes: Buffer, password: string | undefined, decrypt: (key: Buffer) => string): JavaStore {
  if (password !== undefined && !hasChecksum(bytes, password))
    throw new Error('the password is wrong, or the file is damaged');
  const store: JavaStore = { trusted: [], identities: [] };
  for (const entry of jks.parseJks(Buffer.concat([JKS_MAGIC, bytes.subarray(JKS_MAGIC.length)]), '')) {
    const certificates = 'chain' in entry ? entry.chain : [entry.cert];
    const chain = certificates.map(({ value }) => new X509Certificate(value).toString());
    store.trusted.push(...chain.slice(0, 1));
    if (!('chain' in entry)) continue;
    const openKey = (): string => decrypt(entry.protectedPrivateKey);
    store.identities.push({ alias: entry.alias, chain: chain.join(''), openKey });
  }
  return store;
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
  const root = asn1.fromDer(protectedKey.toString('binary'));
  const field = (...path: number[]): Buffer => {
    const node = path.reduce((parent, index) => parent.value[index] as forge.asn1.Asn1, root);
    return Buffer.from(node.value as string, 'binary');
  };
  const [salt, count] = [field(0, 1, 0), field(0, 1, 1)];
  const iterations = Math.min(count.readUIntBE(0, count.length), MAX_JCEKS_ITERATIONS);
  const halves = [salt.subarray(0, 4), salt.subarray(4)].map((digest) => {
    for (let round = 0; round < iterations; round++)
      digest = createHash('md5').update(digest).update(password).digest();
    return digest;
  });
  const secret = Buffer.concat(halves);
  const cipher = createDecipheriv('des-ede3-cbc', secret.subarray(0, 24), secret.subarray(24));
  return pemOf(privateKeyOf(Buffer.concat([cipher.update(field(1)), cipher.final()])));
}

function openPkcs12(bytes: Buffer, password = '', keyPassword = ''): JavaStore {
  const bags = readBags(bytes, password, keyPassword);
  const attribute = (bag: forge.pkcs12.Bag, name: string): string | undefined =>
    (bag.attributes as Record<string, string[] | undefined>)[name]?.[0];
  // The library parses RSA keys and certificates, and leaves the others as ASN.1.
  const certificates = bags
    .filter(({ type }) => type === pki.oids.certBag)
    .map((bag) => ({
      certificate: new X509Certificate(derOf(bag.cert ? pki.certificateToAsn1(bag.cert) : bag.asn1)),
      isTrusted: (attribute(bag, 'trustedKeyUsage') ?? attribute(bag, 'localKeyId')) !== undefined,
    }));
  const all = certificates.map(({ certificate }) => certificate);
  const identities = bags
    .filter(({ type }) => type === pki.oids.pkcs8ShroudedKeyBag || type === pki.oids.keyBag)
    .map((bag) => {
      const key = privateKeyOf(
        derOf(bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1),
      );
      const alias = attribute(bag, 'friendlyName') ?? '';
      return { alias, chain: chainOf(key, all).join(''), openKey: () => pemOf(key) };
    });
  // OpenSSL marks nothing as trusted, but a file of certificates alone can have no other purpose.
  const trusted = certificates.filter(({ isTrusted }) => isTrusted || identities.length === 0);
  return { trusted: trusted.map(({ certificate }) => certificate.toString()), identities };
}

function readBags(bytes: Buffer, password: string, keyPassword: string): forge.pkcs12.Bag[] {
  // The library takes one password for a file, and Java lets the keys have another.
  const { decryptPrivateKeyInfo } = pki;
  pki.decryptPrivateKeyInfo = (key) => decryptPrivateKeyInfo(key, keyPassword);
  try {
    const { safeContents } = forge.pkcs12.pkcs12FromAsn1(asn1.fromDer(bytes.toString('binary')), password);
    return safeContents.flatMap(({ safeBags }) => safeBags);
  } catch (cause) {
    const { message } = cause as Error;
    const problem = /password|decrypt/i.test(message)
      ? `the password is ${password === '' ? 'missing' : 'wrong'}`
      : `it is not a JKS, JCEKS, PKCS12, PEM or PEMCFG file that can be read (${message})`;
    throw new Error(problem, { cause });
  } finally {
    pki.decryptPrivateKeyInfo = decryptPrivateKeyInfo;
  }
}

function chainOf(key: KeyObject, certificates: X509Certificate[]): X509Certificate[] {
  const chain: X509Certificate[] = [];
  let next = certificates.find((certificate) => certificate.checkPrivateKey(key));
  while (next) {
    const last = next;
    chain.push(last);
    next = certificates.find(
      (issuer) => last.checkIssued(issuer) && !chain.some(({ raw }) => raw.equals(issuer.raw)),
    );
  }
  return chain;
}
