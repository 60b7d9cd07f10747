import { createHmac, createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import forge from 'node-forge';
import { at, bytesOf, childrenOf, parseAsn1, type Asn1 } from './asn1.js';
import type { JavaStore } from './store-entries.js';

interface Bag {
  type: string;
  value: Asn1;
  attributes: Map<string, Asn1>;
}

const { asn1, pki } = forge;

const OID = {
  encryptedData: '1.2.840.113549.1.7.6',
  pbes2: '1.2.840.113549.1.5.13',
  key: '1.2.840.113549.1.12.10.1.1',
  encryptedKey: '1.2.840.113549.1.12.10.1.2',
  certificate: '1.2.840.113549.1.12.10.1.3',
  alias: '1.2.840.113549.1.9.20',
  keyId: '1.2.840.113549.1.9.21',
  /** With this, keytool marks a trusted entry. */
  trusted: '2.16.840.1.113894.746875.1.1',
};
const MAC_DIGESTS = new Map([
  ['1.3.14.3.2.26', forge.md.sha1],
  ['2.16.840.1.101.3.4.2.1', forge.md.sha256],
  ['2.16.840.1.101.3.4.2.2', forge.md.sha384],
  ['2.16.840.1.101.3.4.2.3', forge.md.sha512],
] as [string, { create(): forge.md.MessageDigest }][]);
const MAC_KEY_PURPOSE = 3;

/**
 * Reads the entries of RFC 7292, with the library's ASN.1 and ciphers. Its own reader takes one password for a
 * whole file, refuses one that also holds a secret key, and changes the bytes of some certificates.
 */
export function openPkcs12(bytes: Buffer, password = '', keyPassword = ''): JavaStore {
  const file = parseAsn1(bytes);
  const content = bytesOf(at(file, 1, 1, 0));
  const mac = childrenOf(file)[2];
  if (mac && !hasMac(content, mac, password)) throw wrongPassword(password);
  const bags = childrenOf(parseAsn1(content)).flatMap((safe) => bagsIn(safe, password));
  const certificates = bags
    .filter(({ type }) => type === OID.certificate)
    .map(({ value, attributes }) => ({
      certificate: new X509Certificate(bytesOf(at(value, 1, 0))),
      isTrusted: attributes.has(OID.trusted) || attributes.has(OID.keyId),
    }));
  const all = certificates.map(({ certificate }) => certificate);
  const identities = bags
    .filter(({ type }) => type === OID.key || type === OID.encryptedKey)
    .map(({ type, value, attributes }) => ({
      alias: (attributes.get(OID.alias)?.value as string | undefined) ?? '',
      open() {
        const plain = type === OID.key ? value : decrypt(at(value, 0), bytesOf(at(value, 1)), keyPassword);
        const der = Buffer.from(asn1.toDer(plain).getBytes(), 'binary');
        const key = createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
        return { cert: chainOf(key, all).join(''), key: key.export({ format: 'pem', type: 'pkcs8' }) };
      },
    }));
  // OpenSSL marks nothing as trusted, but a file of certificates alone can have no other purpose.
  const trusted = certificates.filter(({ isTrusted }) => isTrusted || identities.length === 0);
  return { trusted: trusted.map(({ certificate }) => certificate.toString()), identities };
}

const oidOf = (node: Asn1): string => asn1.derToOid(bytesOf(node).toString('binary'));
const wrongPassword = (password: string): Error =>
  new Error(`the password is ${password === '' ? 'missing' : 'wrong'}`);

function hasMac(content: Buffer, mac: Asn1, password: string): boolean {
  const digest = MAC_DIGESTS.get(oidOf(at(mac, 0, 0, 0)))?.create();
  if (!digest) throw new Error('its integrity check is none of SHA-1, SHA-256, SHA-384 and SHA-512');
  const salt = forge.util.createBuffer(bytesOf(at(mac, 1)).toString('binary'));
  const count = childrenOf(mac)[2];
  const iterations = count ? parseInt(bytesOf(count).toString('hex'), 16) : 1;
  const key = forge.pkcs12.generateKey(
    password,
    salt,
    MAC_KEY_PURPOSE,
    iterations,
    digest.digestLength,
    digest,
  );
  return createHmac(digest.algorithm, Buffer.from(key.getBytes(), 'binary'))
    .update(content)
    .digest()
    .equals(bytesOf(at(mac, 0, 1)));
}

function bagsIn(safe: Asn1, password: string): Bag[] {
  const content = at(safe, 1, 0);
  const bags =
    oidOf(at(safe, 0)) === OID.encryptedData
      ? decrypt(at(content, 1, 1), bytesOf(at(content, 1, 2)), password)
      : parseAsn1(bytesOf(content));
  return childrenOf(bags).map((bag) => ({
    type: oidOf(at(bag, 0)),
    value: at(bag, 1, 0),
    attributes: new Map(childrenOf(childrenOf(bag)[2]).map((pair) => [oidOf(at(pair, 0)), at(pair, 1, 0)])),
  }));
}

/** The library's function for keys decrypts any ASN.1. */
function decrypt(algorithm: Asn1, encrypted: Buffer, password: string): Asn1 {
  const data = asn1.create(asn1.Class.UNIVERSAL, asn1.Type.OCTETSTRING, false, encrypted.toString('binary'));
  const wrapped = asn1.create(asn1.Class.UNIVERSAL, asn1.Type.SEQUENCE, true, [algorithm, data]);
  // The legacy ciphers take a password as UTF-16, and the modern ones as UTF-8.
  const encoded = oidOf(at(algorithm, 0)) === OID.pbes2 ? forge.util.encodeUtf8(password) : password;
  try {
    const plain = pki.decryptPrivateKeyInfo(wrapped, encoded) as Asn1 | null;
    if (plain) return plain;
  } catch (cause) {
    if (/unsupported/i.test((cause as Error).message))
      throw new Error('its cipher is none of AES, Triple DES and 40-bit RC2', { cause });
  }
  throw wrongPassword(password);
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
