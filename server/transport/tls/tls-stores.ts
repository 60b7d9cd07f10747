import { createHash } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { fileURLToPath } from 'node:url';
import type { TlsOptions } from '../endpoint.js';
import { reasonOf } from '../errors.js';
import type { JavaStore } from './store-entries.js';

/** Java's own `cacerts` takes under 200 KiB. */
const MAX_STORE_BYTES = 16 * 1024 * 1024;
const MAX_REMEMBERED = 64;
const PEMCFG_SOURCE = /^[ \t]*source\.[^\s=:]*[ \t]*[=: \t][ \t]*(.*?)[ \t]*$/gm;

interface StoreFiles {
  trust: Buffer | undefined;
  key: Buffer | undefined;
  crl: Buffer | undefined;
}

/** The last good content of each set of stores. Opening a PKCS12 file takes up to a second. */
const remembered = new Map<string, { digest: string; loaded: SecureContextOptions; warning?: string }>();

const isPem = (store: Buffer): boolean => store.includes('-----BEGIN ');
const digestOf = (...parts: (Buffer | string | undefined)[]): string =>
  parts.map((part) => (part === undefined ? '' : createHash('sha256').update(part).digest('base64'))).join();

/** Reads the stores that the options name. If they have been spoiled since the last time, that content stays. */
export async function loadStores(options: TlsOptions): Promise<SecureContextOptions> {
  const { keyStorePath, crlPath } = options;
  // As in Java, a trust store that decides nothing need not exist.
  const trustStorePath = options.rejectUnauthorized === false ? undefined : options.trustStorePath;
  if ((trustStorePath ?? keyStorePath ?? crlPath) === undefined) return {};
  const { trustStorePassword, passphrase, keyPassword, keyStoreAlias } = options;
  const name = digestOf(
    ...[trustStorePath, keyStorePath, crlPath, trustStorePassword, passphrase, keyPassword, keyStoreAlias],
  );
  const last = remembered.get(name);
  try {
    const [trust, key, crl] = await Promise.all([trustStorePath, keyStorePath, crlPath].map(readStore));
    const digest = digestOf(trust, key, crl);
    const loaded = digest === last?.digest ? last.loaded : await openStores({ trust, key, crl }, options);
    if (!last && remembered.size >= MAX_REMEMBERED) remembered.clear();
    remembered.set(name, { digest, loaded });
    return loaded;
  } catch (error) {
    if (!last) throw error;
    const warning = `The TLS stores have changed and cannot be used, so their earlier content stays: ${reasonOf(error)}`;
    if (options.onWarning && warning !== last.warning) options.onWarning((last.warning = warning));
    return last.loaded;
  }
}

/** A PEMCFG store is a properties file that lists PEM files. It reads as those files joined. */
async function readStore(path: string | undefined): Promise<Buffer | undefined> {
  if (path === undefined) return undefined;
  const store = await readLocation(path);
  const sources = [
    ...store
      .toString()
      .replace(/^\ufeff/, '')
      .matchAll(PEMCFG_SOURCE),
  ];
  if (sources.length === 0 || isPem(store)) return store;
  const parts = await Promise.all(
    sources.map(([, source = '']) => readLocation(source.replace(/\\(.)/g, '$1'))),
  );
  return Buffer.from(parts.join('\n'));
}

async function readLocation(location: string): Promise<Buffer> {
  if (/^(?:classpath|https?|jar):/i.test(location))
    throw new Error(`${location} is not a file; give the path of a file on this machine`);
  const path = /^file:\/(?!\/[^/])/i.test(location)
    ? fileURLToPath(location)
    : location.replace(/^file:(?:\/\/)?/i, '');
  if ((await stat(path)).size > MAX_STORE_BYTES) throw new Error(`${path} is larger than 16 MiB`);
  return readFile(path);
}

async function openStores(
  { trust, key, crl }: StoreFiles,
  options: TlsOptions,
): Promise<SecureContextOptions> {
  const within = async <Result>(what: string, path = '', open: Promise<Result>): Promise<Result> =>
    open.catch((cause: unknown) => {
      throw new Error(`the ${what} ${path}: ${reasonOf(cause)}`, { cause });
    });
  const loaded: SecureContextOptions = {
    ...(trust && { ca: await within('trust store', options.trustStorePath, trustedIn(trust, options)) }),
    ...(key && (await within('key store', options.keyStorePath, identityIn(key, options)))),
    ...(crl && { crl: revocationListsIn(crl) }),
  };
  createSecureContext(loaded);
  return loaded;
}

async function openJavaStore(store: Buffer, password?: string, keyPassword?: string): Promise<JavaStore> {
  return (await import('./java-stores.js')).openJavaStore(store, password, keyPassword);
}

async function trustedIn(store: Buffer, { trustStorePassword }: TlsOptions): Promise<string[]> {
  const trusted = isPem(store)
    ? pemBlocks(store, '(?:TRUSTED |X509 )?CERTIFICATE')
    : (await openJavaStore(store, trustStorePassword)).trusted;
  if (trusted.length === 0) throw new Error('it holds no certificate');
  return trusted;
}

async function identityIn(store: Buffer, options: TlsOptions): Promise<SecureContextOptions> {
  const { passphrase, keyPassword = passphrase, keyStoreAlias } = options;
  if (isPem(store)) return { cert: store, key: store, passphrase: keyPassword };
  if (suitsOpenSsl(store, options)) return { pfx: store, passphrase };
  const { identities } = await openJavaStore(store, passphrase, keyPassword);
  const identity = identities.find(
    ({ alias }) => alias.toLowerCase() === (keyStoreAlias ?? alias).toLowerCase(),
  );
  if (!identity) {
    // Java takes a key store without a key, and then shows no certificate.
    if (keyStoreAlias === undefined) return {};
    const aliases = identities.map(({ alias }) => alias).join(', ') || 'none';
    throw new Error(`it has no key under keyStoreAlias; its keys are: ${aliases}`);
  }
  try {
    return identity.open();
  } catch (cause) {
    throw new Error(`its key cannot be opened (is keyPassword right?): ${reasonOf(cause)}`, { cause });
  }
}

/**
 * Node.js opens modern PKCS12 files itself, but then also trusts the authorities in them, which would widen a
 * trust store.
 */
function suitsOpenSsl(pfx: Buffer, { passphrase, keyStoreAlias, trustStorePath }: TlsOptions): boolean {
  if (keyStoreAlias !== undefined || trustStorePath !== undefined) return false;
  try {
    createSecureContext({ pfx, passphrase });
    return true;
  } catch {
    return false;
  }
}

function revocationListsIn(file: Buffer): string[] {
  if (!isPem(file)) {
    const lines = file.toString('base64').replace(/.{64}(?!$)/g, '$&\n');
    return [`-----BEGIN X509 CRL-----\n${lines}\n-----END X509 CRL-----\n`];
  }
  const lists = pemBlocks(file, 'X509 CRL');
  if (lists.length === 0) throw new Error('the file at crlPath holds no revocation list');
  return lists;
}

function pemBlocks(file: Buffer, label: string): string[] {
  return file.toString().match(new RegExp(`-----BEGIN ${label}-----[^-]+-----END ${label}-----`, 'g')) ?? [];
}
