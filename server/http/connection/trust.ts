import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { SettingsError, type Settings } from '../../../schemas/settings/settings.js';
import { reasonOf } from '../../transport/errors.js';

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
/** OpenSSL's trust settings in DER: a list of trusted uses that holds `anyExtendedKeyUsage`. */
const TRUSTED_FOR_ANY_USE = Buffer.from('300830060604551d2500', 'hex');

/**
 * Makes each certificate in PEM text an end of trust. OpenSSL otherwise trusts an intermediate authority only
 * together with its root, and the servers of Node.js 20 ignore the option that changes that.
 */
export function asTrustAnchors(pem: string): string {
  return pem.replace(CERTIFICATE, (block) => {
    const { raw, subject, issuer } = new X509Certificate(block);
    if (subject === issuer) return block;
    const lines = Buffer.concat([raw, TRUSTED_FOR_ANY_USE])
      .toString('base64')
      .replace(/.{1,64}/g, '$&\n');
    return `-----BEGIN TRUSTED CERTIFICATE-----\n${lines}-----END TRUSTED CERTIFICATE-----`;
  });
}

/**
 * What vouches for another replica, beyond the public authorities: `replicaCa`, or else this replica's own
 * certificate with its issuers, wherever the settings have those. Empty if there is nothing.
 */
export async function readReplicaAuthorities({ replicaCa, tlsCert, tlsClientCa }: Settings): Promise<string> {
  if (replicaCa !== undefined) return asTrustAnchors(await readFile(replicaCa, 'utf8'));
  const [own, callers] = await Promise.all([certificatesIn(tlsCert), certificatesIn(tlsClientCa)]);
  const issuers = callers.filter((authority) => own.some((each) => each.verify(authority.publicKey)));
  return asTrustAnchors([...own, ...issuers].join(''));
}

/** The file is otherwise read only when a receipt is forwarded. */
export async function checkReplicaCa({ replicaCa }: Settings): Promise<void> {
  if (replicaCa === undefined) return;
  const problem = await certificatesIn(replicaCa).then(
    ({ length }) => (length === 0 ? 'it holds no PEM certificate' : undefined),
    reasonOf,
  );
  if (problem !== undefined) throw new SettingsError(`replicaCa: cannot be used: ${problem}`, 'replicaCa');
}

async function certificatesIn(path: string | undefined): Promise<X509Certificate[]> {
  const blocks = path === undefined ? null : (await readFile(path, 'utf8')).match(CERTIFICATE);
  return (blocks ?? []).map((block) => new X509Certificate(block));
}
