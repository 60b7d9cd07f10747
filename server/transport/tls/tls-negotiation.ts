import { getCiphers, type SecureContextOptions, type SecureVersion } from 'node:tls';
import type { TlsOptions } from '../endpoint.js';

/** Java lets a URL list older protocols too, and then never uses them. */
const PROTOCOLS: readonly SecureVersion[] = ['TLSv1.2', 'TLSv1.3'];

/** Turns Java's lists of protocols and cipher suites into what OpenSSL may negotiate. */
export function negotiationLimits({
  enabledProtocols,
  enabledCipherSuites,
}: TlsOptions): SecureContextOptions {
  if (!enabledProtocols && !enabledCipherSuites) return {};
  const known = new Set(getCiphers());
  const suites = enabledCipherSuites?.map(openSslName).filter((suite) => known.has(suite.toLowerCase()));
  if (suites?.length === 0) {
    throw new Error('enabledCipherSuites names no suite that Node.js has, such as TLS_AES_256_GCM_SHA384');
  }
  const listed = PROTOCOLS.filter((protocol) => enabledProtocols?.includes(protocol) ?? true);
  if (listed.length === 0) throw new Error(`enabledProtocols must include ${PROTOCOLS.join(' or ')}`);
  // OpenSSL keeps the suites of TLS 1.3 in a list of their own, and would fill an empty one with its defaults.
  const usable = listed.filter(
    (protocol) => suites?.some((suite) => suite.startsWith('TLS_') === (protocol === 'TLSv1.3')) ?? true,
  );
  if (usable.length === 0) throw new Error('enabledCipherSuites has no suite for any of enabledProtocols');
  return { minVersion: usable[0], maxVersion: usable.at(-1), ciphers: suites?.join(':') };
}

/** `TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256` is `ECDHE-RSA-AES128-GCM-SHA256`. TLS 1.3 suites have one name. */
function openSslName(suite: string): string {
  const [, exchange, cipher] = /^(?:TLS|SSL)_(\w+)_WITH_(\w+)$/.exec(suite) ?? [];
  if (exchange === undefined || cipher === undefined) return suite;
  const short = cipher.replace('AES_', 'AES').replace('_CBC', '').replace('POLY1305_SHA256', 'POLY1305');
  return (exchange === 'RSA' ? short : `${exchange}_${short}`).replaceAll('_', '-');
}
