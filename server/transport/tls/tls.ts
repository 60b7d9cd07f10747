import { isIP } from 'node:net';
import { checkServerIdentity, createSecureContext, type ConnectionOptions } from 'node:tls';
import type { TlsOptions } from '../endpoint.js';
import { reasonOf, systemCode, TransportError } from '../errors.js';
import { negotiationLimits } from './tls-negotiation.js';
import { loadStores } from './tls-stores.js';

/** Loads keys and certificates, so that a bad one fails before any socket is opened. */
export async function prepareTls(host: string, options: TlsOptions): Promise<ConnectionOptions> {
  const { ca, cert, key, pfx, passphrase, servername = host, verifyHost = true } = options;
  try {
    const material = { ca, cert, key, pfx, passphrase, ...(await loadStores(options)) };
    // As in Java, any certificate that was named as trusted ends a chain, even the broker's own.
    const trust = { allowPartialTrustChain: material.ca !== undefined };
    return {
      secureContext: createSecureContext({ ...material, ...trust, ...negotiationLimits(options) }),
      // SNI may not carry an IP address.
      servername: isIP(servername) ? undefined : servername,
      checkServerIdentity: (_, certificate) =>
        verifyHost && checkServerIdentity(host, certificate)
          ? checkServerIdentity(servername, certificate)
          : undefined,
      rejectUnauthorized: options.rejectUnauthorized ?? true,
    };
  } catch (cause) {
    const hint = reasonOf(cause).includes('mac verify') ? ' (is the key store password right?)' : '';
    const message = `Cannot load the TLS keys or certificates: ${reasonOf(cause)}${hint}`;
    throw new TransportError('TLS_FAILED', message, { cause });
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
