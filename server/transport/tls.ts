import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import {
  checkServerIdentity,
  createSecureContext,
  type ConnectionOptions,
  type SecureContextOptions,
} from 'node:tls';
import type { TlsOptions } from './endpoint.js';
import { reasonOf, systemCode, TransportError } from './errors.js';

export const TRUST_STORE_ADVICE =
  'must be PEM. Convert it: keytool -list -rfc -keystore STORE > truststore.pem';
export const KEY_STORE_ADVICE =
  'must be PKCS12 or PEM. Convert it: keytool -importkeystore -srckeystore STORE -destkeystore keystore.p12 -deststoretype PKCS12';

const JAVA_STORE_MAGIC = ['feedfeed', 'cececece'];

const isPem = (store: Buffer): boolean => store.includes('-----BEGIN ');

async function readStores({ trustStorePath, keyStorePath }: TlsOptions): Promise<SecureContextOptions> {
  const stores: SecureContextOptions = {};
  if (trustStorePath !== undefined) {
    stores.ca = await readFile(trustStorePath);
    if (!isPem(stores.ca)) throw new Error(`the trust store ${trustStorePath} ${TRUST_STORE_ADVICE}`);
  }
  if (keyStorePath !== undefined) {
    const store = await readFile(keyStorePath);
    if (JAVA_STORE_MAGIC.includes(store.toString('hex', 0, 4))) {
      throw new Error(`the key store ${keyStorePath} ${KEY_STORE_ADVICE}`);
    }
    if (isPem(store)) stores.cert = stores.key = store;
    else stores.pfx = store;
  }
  return stores;
}

/** Loads keys and certificates, so that a bad one fails before any socket is opened. */
export async function prepareTls(host: string, options: TlsOptions): Promise<ConnectionOptions> {
  const {
    ca,
    cert,
    key,
    pfx,
    passphrase,
    servername = host,
    verifyHost = true,
    rejectUnauthorized = true,
  } = options;
  try {
    return {
      secureContext: createSecureContext({ ca, cert, key, pfx, passphrase, ...(await readStores(options)) }),
      // SNI may not carry an IP address.
      servername: isIP(servername) ? undefined : servername,
      checkServerIdentity: (_, certificate) =>
        verifyHost ? checkServerIdentity(servername, certificate) : undefined,
      rejectUnauthorized,
    };
  } catch (cause) {
    const hint = reasonOf(cause).includes('mac verify') ? ' (is the key store password right?)' : '';
    throw new TransportError(
      'TLS_FAILED',
      `Cannot load the TLS keys or certificates: ${reasonOf(cause)}${hint}`,
      {
        cause,
      },
    );
  }
}

/** A handshake cut by the network may work next time. One that either side refused will not. */
export function handshakeError(peer: string, cause: unknown): TransportError {
  const code = systemCode(cause);
  const cut = /^(ECONN|EPIPE|ETIMEDOUT|ENET|EHOST)/.test(code);
  const hint = cut || code === 'ERR_SSL_WRONG_VERSION_NUMBER' ? ' (does that port speak TLS?)' : '';
  const message = `The TLS handshake with ${peer} failed: ${reasonOf(cause)}${hint}`;
  return new TransportError('TLS_FAILED', message, { cause, retryable: cut });
}

/** In TLS 1.3 a client finishes its handshake first, and learns only on reading that it was refused. */
export function isLateRefusal(error: unknown): boolean {
  return /^ERR_SSL_.*ALERT_.*(CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE|ACCESS_DENIED)/.test(
    systemCode(error),
  );
}
