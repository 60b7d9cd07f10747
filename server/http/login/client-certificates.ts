import type { Socket } from 'node:net';
import { TLSSocket, type PeerCertificate } from 'node:tls';
import { quote } from '../../../schemas/json/errors.js';
import type { CertificateSettings } from '../../../schemas/settings/access-settings.js';
import type { ReplicaKeys } from '../../delivery/leases/replica-keys.js';
import { Scopes } from '../access/scopes.js';
import { HttpError } from '../response/statuses.js';
import type { CallerIdentity } from './caller-identity.js';

/** The scheme of the `Authorization` with which a replica passes on a caller that showed it a certificate. */
export const VOUCHER_SCHEME = 'Corewire-Replica ';
/** Long enough for the replicas' clocks to differ. */
const VOUCHER_MS = 60_000;

/** A value ends at a comma, or at a plus that joins two attributes. Spaces around it do not count. */
const ATTRIBUTE = /([\w.]+)\s*=\s*((?:\\.|[^,\\])+?)\s*(?=,|\+\s*[\w.]+\s*=|$)/g;

interface Rule extends CertificateSettings {
  scopes: Scopes;
  /** All that a certificate must say, such as `CN=shop` and `O=Acme`. */
  facts: string[];
}

/** Gives callers their rights by the certificate that they showed in the TLS handshake. */
export class ClientCertificates {
  readonly #rules: Rule[];
  readonly #keys: ReplicaKeys;
  readonly #bySocket = new WeakMap<Socket, CallerIdentity>();

  constructor(certificates: CertificateSettings[], keys: ReplicaKeys) {
    this.#rules = certificates.map((rule) => ({
      ...rule,
      scopes: new Scopes(rule),
      facts: factsIn(rule.subject),
    }));
    this.#keys = keys;
  }

  identify(socket: Socket): CallerIdentity {
    const identity = this.#bySocket.get(socket) ?? this.#read(socket);
    this.#bySocket.set(socket, identity);
    if (Date.now() < (identity.expiresAt ?? 0)) return identity;
    throw new HttpError('UNAUTHENTICATED', 'The client certificate has expired');
  }

  /** The caller for whom another replica vouches. Its rights are those that this replica gives that subject. */
  redeem(authorization: string): CallerIdentity {
    const [claim, signatures] = authorization
      .slice(VOUCHER_SCHEME.length)
      .split('.', 2)
      .map((part) => Buffer.from(part, 'base64url'));
    if (claim && signatures && this.#keys.verifies('caller', claim, signatures)) {
      const [subject, name, expiresAt] = JSON.parse(claim.toString()) as [string, string, number];
      const rule = this.#rules.find((candidate) => candidate.subject === subject);
      if (rule && Date.now() < expiresAt) return { name, scopes: rule.scopes, expiresAt };
    }
    const advice = 'replicas need the same secret and certificates, and clocks within a minute';
    throw new HttpError(
      'UNAUTHENTICATED',
      `The forwarding replica's word for the caller is not good here; ${advice}`,
    );
  }

  #read(socket: Socket): CallerIdentity {
    const certificate: Partial<PeerCertificate> =
      socket instanceof TLSSocket ? socket.getPeerCertificate() : {};
    if (!(socket instanceof TLSSocket) || certificate.raw === undefined)
      throw new HttpError('UNAUTHENTICATED', 'Connect with a client certificate');
    if (!socket.authorized) {
      const reason = String(socket.authorizationError);
      throw new HttpError(
        'UNAUTHENTICATED',
        `The client certificate is not trusted (${reason}); see tlsClientCa`,
      );
    }
    // One certificate for each connection, so that what was checked here stays true.
    socket.disableRenegotiation();
    const attributes = attributesOf(certificate);
    const facts = [...attributes, ...alternativeNamesOf(certificate)];
    const ownName = attributes.toReversed().join(',') || (facts[0] ?? '');
    const rule = this.#rules.find((candidate) => candidate.facts.every((fact) => facts.includes(fact)));
    if (!rule) throw new HttpError('FORBIDDEN', `The setting certificates gives ${quote(ownName)} no rights`);
    const name = rule.name ?? (isAlternativeName(rule.subject) ? rule.subject : ownName);
    const vouch = (): string => {
      const claim = Buffer.from(JSON.stringify([rule.subject, name, Date.now() + VOUCHER_MS]));
      return `${VOUCHER_SCHEME}${claim.toString('base64url')}.${this.#keys.sign('caller', claim).toString('base64url')}`;
    };
    return { name, scopes: rule.scopes, expiresAt: Date.parse(certificate.valid_to ?? ''), vouch };
  }
}

const isAlternativeName = (text: string): boolean => /^(?:DNS|URI|email):/.test(text);
const attribute = (type: string, value: string): string => `${type.trim().toUpperCase()}=${value}`;

/** Reads a subject as RFC 2253 writes it, and as `openssl` prints it, with `subject=` in front. */
function factsIn(subject: string): string[] {
  if (isAlternativeName(subject)) return [subject];
  const pairs = subject.replace(/^\s*subject\s*=(?=\s*[\w.]+\s*=)/, '').matchAll(ATTRIBUTE);
  return [...pairs].map(([, type = '', value = '']) => attribute(type, unescaped(value)));
}

/** A backslash comes before a character that stands for itself, or before a byte of UTF-8 in hexadecimal. */
function unescaped(value: string): string {
  return value.replace(/((?:\\[\da-f]{2})+)|\\(.)/gi, (_, bytes: string | undefined, character: string) =>
    bytes === undefined ? character : Buffer.from(bytes.replaceAll('\\', ''), 'hex').toString(),
  );
}

function attributesOf({ subject }: Partial<PeerCertificate>): string[] {
  // An attribute that is repeated comes as a list.
  const entries = Object.entries(subject ?? {}) as [string, string | string[]][];
  return entries.flatMap(([type, values]) => [values].flat().map((value) => attribute(type, value)));
}

/** Node.js escapes a comma inside a name, so none can pose as two. */
function alternativeNamesOf({ subjectaltname }: Partial<PeerCertificate>): string[] {
  return subjectaltname?.split(', ').filter(isAlternativeName) ?? [];
}
