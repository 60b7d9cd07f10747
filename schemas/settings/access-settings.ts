import { isIP, isIPv4 } from 'node:net';
import { z } from 'zod';
import { httpUrl, milliseconds, text } from './settings-parts.js';

const MIN_SECRET_LENGTH = 16;
/** Only public-key algorithms: with a shared key, whoever can check a token can also make one. */
const JWT_ALGORITHMS = [
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
];
const SUBJECT =
  /^(?:\*|(?:DNS|URI|email):.+|\s*[\w.]+\s*=(?:\\.|[^,\\])+(?:,\s*[\w.]+\s*=(?:\\.|[^,\\])+)*)$/;

/** `echo TOKEN > file` on Windows leaves a space behind the token, and no token has one. */
const bearerToken = z
  .string()
  .trim()
  .regex(/^[\x21-\x7e]+$/, 'expected printable ASCII without spaces, as an Authorization header can carry');

const replicaKey = z.string().min(MIN_SECRET_LENGTH, `must have at least ${MIN_SECRET_LENGTH} characters`);

const patterns = (action: string): z.ZodOptional<z.ZodArray<z.ZodString>> =>
  z.array(text).optional().describe(`Name patterns of what the caller may ${action}`);

const rightsSchema = z.strictObject({
  send: patterns('send to'),
  receive: patterns('receive from'),
  manage: patterns('create, describe, operate and delete'),
});

const tokenSchema = z.strictObject({
  name: text.optional().describe("The caller's name, for `metricsCallers` and `idempotencyScope`"),
  token: bearerToken.meta({ description: 'The bearer token', secret: true }),
  ...rightsSchema.shape,
});

const certificateSchema = z.strictObject({
  subject: text
    .regex(
      SUBJECT,
      'expected a form such as "CN=shop,O=Acme", "DNS:shop.acme.com", "URI:spiffe://acme/shop" or "*"',
    )
    .describe('What the certificate must say, such as `CN=shop,O=Acme` or `URI:spiffe://acme/shop`'),
  name: text.optional().describe("The caller's name; left out, it is the certificate's own"),
  ...rightsSchema.shape,
});

const listenHost = text
  .refine((host) => !host.includes('/'), 'expected an address such as 127.0.0.1, not a URL or a network')
  .refine(
    (host) => isIP(host) !== 0 || !/:\d+$/.test(host),
    'must have no port; give that in the setting port',
  )
  .refine((host) => !host.startsWith('['), 'expected an IPv6 address without brackets, such as ::1');

export const listeningSettings = {
  host: listenHost.default('127.0.0.1').meta({ description: 'Address to listen on', value: 'address' }),
  port: z
    .int({
      error: ({ input }) =>
        `expected a whole number from 0 to 65535${String(input).includes(':') ? '; give the address in the setting host' : ''}`,
    })
    .min(0)
    .max(65535)
    .default(8080)
    .describe('Port to listen on; 0 picks a free one'),
  tlsCert: text.optional().meta({ description: 'PEM certificate chain, to serve HTTPS', path: true }),
  tlsKey: text.optional().meta({ description: 'PEM key of that certificate', path: true }),
  tlsClientCa: text
    .optional()
    .meta({ description: "PEM certificates of the authorities that sign callers' certificates", path: true }),
};

export const accessSettings = {
  auth: z
    .enum(['none', 'token', 'basic', 'jwt', 'certificate'])
    .optional()
    .describe('How callers log in, if not as `jwtIssuer`, `tlsClientCa` or the tokens imply'),
  token: bearerToken.optional().meta({ description: 'A bearer token that may do everything', secret: true }),
  tokens: z
    .array(tokenSchema)
    .default([])
    .meta({ description: 'Tokens with limited rights', fileOnly: true }),
  certificates: z
    .array(certificateSchema)
    .default([])
    .meta({ description: 'The rights of client certificates; the first match counts', fileOnly: true }),
  jwtIssuer: text.optional().meta({ description: 'The `iss` that a JWT must have', value: 'url' }),
  jwtAudience: text.optional().describe('The `aud` that a JWT must have'),
  jwtClients: z.array(text).default([]).meta({
    description: 'The values of `client_id`, besides `jwtAudience`, with which a JWT needs no `aud`',
    value: 'id',
  }),
  jwtType: text.optional().meta({
    description: 'The type that a JWT must have, in its header `typ` or its claim `typ` or `token_use`',
    value: 'type',
  }),
  jwksUrl: httpUrl
    .optional()
    .meta({ description: "The issuer's keys; left out, its discovery document names them", value: 'url' }),
  jwksRefreshMs: milliseconds(1000)
    .default(300_000)
    .describe("How often the issuer's keys are fetched again"),
  jwtAlgorithms: z
    .array(z.enum(JWT_ALGORITHMS))
    .min(1)
    .default(JWT_ALGORITHMS)
    .meta({ description: 'The algorithms that may sign a JWT', value: 'name' }),
  jwtClockToleranceMs: milliseconds(0).default(10_000).describe("How far the issuer's clock may differ"),
  jwtRightsClaim: text
    .default('scope')
    .meta({ description: 'The claim with rights or roles; dots lead into objects', value: 'claim' }),
  jwtRoles: z
    .record(text, rightsSchema)
    .default({})
    .meta({ description: 'The rights of each role that this claim may name', fileOnly: true }),
  passwordCheckMs: milliseconds(100)
    .default(10_000)
    .describe('How often the broker is asked whether the password of a Basic user still holds'),
  metricsCallers: z.array(text).default([]).meta({
    description: 'The callers who may read `/metrics`; left out, all who can log in',
    value: 'name',
  }),
  allowUnauthenticated: z.boolean().default(false).describe('Listen beyond loopback with no authentication'),
  allowedOrigins: z
    .array(text)
    .default([])
    .meta({ description: 'Browser origins that may call', value: 'origin' }),
  allowedHosts: z
    .array(text)
    .default([])
    .meta({ description: 'Further `Host` names to answer to', value: 'name' }),
};

export const replicaSettings = {
  secret: replicaKey
    .optional()
    .meta({ description: 'Key that protects receipts, the same on every replica', secret: true }),
  previousSecret: replicaKey
    .optional()
    .meta({ description: 'The former `secret`, while replicas restart with a new one', secret: true }),
  replicaUrl: httpUrl.optional().meta({ description: 'Where other replicas reach this one', value: 'url' }),
  replicaCa: text.optional().meta({
    description: "PEM certificates of the private authorities that sign the replicas' certificates",
    path: true,
  }),
};

export type Rights = z.output<typeof rightsSchema>;
export type TokenSettings = z.output<typeof tokenSchema>;
export type CertificateSettings = z.output<typeof certificateSchema>;

type Fields = z.output<
  z.ZodObject<typeof listeningSettings & typeof accessSettings & typeof replicaSettings>
>;
export type AuthKind = NonNullable<Fields['auth']>;

const hasTokens = ({ token, tokens }: Fields): boolean => token !== undefined || tokens.length > 0;

export function authKindOf(fields: Fields): AuthKind {
  if (fields.auth !== undefined) return fields.auth;
  if (fields.jwtIssuer !== undefined) return 'jwt';
  if (fields.tlsClientCa !== undefined) return 'certificate';
  return hasTokens(fields) ? 'token' : 'none';
}

export function isLoopbackHost(host: string): boolean {
  return isIPv4(host) ? host.startsWith('127.') : ['localhost', '::1'].includes(host.toLowerCase());
}

const NEEDS: [setting: keyof Fields, needed: keyof Fields, why?: string][] = [
  ['tlsCert', 'tlsKey'],
  ['tlsKey', 'tlsCert'],
  ['tlsClientCa', 'tlsCert'],
  ['replicaUrl', 'secret', ', the same on every replica'],
  ['previousSecret', 'secret'],
];

/** The settings that belong to one kind of login, and those of them that it cannot do without. */
const LOGIN_SETTINGS: [kind: AuthKind, required: (keyof Fields)[], optional: (keyof Fields)[]][] = [
  ['jwt', ['jwtIssuer', 'jwtAudience'], ['jwksUrl', 'jwtRoles', 'jwtClients', 'jwtType']],
  ['certificate', ['tlsClientCa', 'certificates'], []],
];

/** Finds settings that are each valid, but together would not protect the gateway as they seem to. */
export function findAccessConflict(fields: Fields): [field: string, problem: string] | undefined {
  const auth = authKindOf(fields);
  const isSet = (key: keyof Fields): boolean => {
    const value = fields[key];
    return typeof value === 'object' ? Object.keys(value).length > 0 : value !== undefined;
  };
  if (auth === 'token' && !hasTokens(fields)) return ['auth', '"token" needs token or tokens'];
  if ((auth === 'none' || auth === 'basic') && hasTokens(fields))
    return ['auth', `"${auth}" would ignore the tokens that are set`];
  for (const [kind, required, optional] of LOGIN_SETTINGS) {
    if (kind === auth && !required.every(isSet)) return ['auth', `"${kind}" needs ${required.join(' and ')}`];
    const stray = kind === auth ? undefined : [...required, ...optional].find(isSet);
    if (stray) return [stray, `is only for auth "${kind}", and auth is "${auth}"`];
  }
  if (auth === 'jwt' && !isSet('jwksUrl') && !httpUrl.safeParse(fields.jwtIssuer).success)
    return ['jwtIssuer', 'is not an http:// or https:// URL, so its keys cannot be discovered; set jwksUrl'];
  if (auth === 'none' && isSet('metricsCallers'))
    return ['metricsCallers', 'needs callers to log in; set auth'];
  if (auth === 'none' && !isLoopbackHost(fields.host) && !fields.allowUnauthenticated) {
    const advice = 'set token, tokens, another auth or allowUnauthenticated';
    return ['host', `other machines could call without logging in; ${advice}`];
  }
  for (const [key, needed, why = ''] of NEEDS)
    if (isSet(key) && !isSet(needed)) return [key, `needs ${needed}${why}`];
  const values = fields.tokens.map(({ token }) => token);
  const repeated = values.findIndex(
    (value, index) => value === fields.token || values.indexOf(value) < index,
  );
  return repeated < 0 ? undefined : [`tokens[${repeated}].token`, 'is the same as another token'];
}
