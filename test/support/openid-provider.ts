import { generateKeyPairSync, type KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { freePort } from './free-port.js';

export const AUDIENCE = 'https://corewire.test';

/** A real OpenID provider on loopback, whose clients get JWT access tokens with any scope that they ask for. */
export async function startOpenIdProvider(clients: string[]) {
  const port = await freePort();
  const issuer = `http://127.0.0.1:${port}`;
  let keys: { kid: string; key: KeyObject }[] = [];
  let generation = 0;
  let handle: RequestListener;
  const server = createServer((request, response) => {
    if (request.url === '/jwks') provider.keyRequests++;
    handle(request, response);
  });

  const provider = {
    issuer,
    keyRequests: 0,

    /** Signs with a new key from now on, and goes on listing the newest `keepOld` of the others. */
    rotateKey({ keepOld = Infinity } = {}) {
      const { privateKey: key } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
      keys = [{ kid: `key-${++generation}`, key }, ...keys.slice(0, keepOld)];
      handle = new Provider(issuer, {
        jwks: { keys: keys.map(({ kid, key }) => ({ ...key.export({ format: 'jwk' }), kid, use: 'sig' })) },
        clientDefaults: { id_token_signed_response_alg: 'ES256' },
        clients: clients.map((client_id) => ({
          client_id,
          client_secret: 'throwaway',
          grant_types: ['client_credentials'],
          redirect_uris: [],
          response_types: [],
        })),
        ttl: { ClientCredentials: (context) => Number(context.get('lifetime-seconds')) },
        features: {
          devInteractions: { enabled: false },
          clientCredentials: { enabled: true },
          resourceIndicators: {
            getResourceServerInfo: (context, audience) => ({
              audience,
              scope: context.oidc.params.scope,
              accessTokenFormat: 'jwt',
              jwt: { sign: { alg: 'ES256', kid: keys[0].kid } },
            }),
          },
        },
      }).callback();
    },

    async token(client: string, scope: string, { resource = AUDIENCE, seconds = 600 } = {}): Promise<string> {
      const response = await fetch(`${issuer}/token`, {
        method: 'POST',
        headers: {
          authorization: `Basic ${btoa(`${client}:throwaway`)}`,
          'lifetime-seconds': String(seconds),
        },
        body: new URLSearchParams({ grant_type: 'client_credentials', scope, resource }),
      });
      const answer = (await response.json()) as { access_token?: string };
      if (answer.access_token) return answer.access_token;
      throw new Error(`The provider gave no token: ${JSON.stringify(answer)}`);
    },

    /** A token under the provider's key, with claims that it would not issue itself. */
    sign(claims: object, header: object = {}): Promise<string> {
      const standard = {
        iss: issuer,
        aud: AUDIENCE,
        sub: 'someone',
        exp: Math.floor(Date.now() / 1000) + 600,
      };
      return new SignJWT({ ...standard, ...claims })
        .setProtectedHeader({ alg: 'ES256', kid: keys[0].kid, ...header })
        .sign(keys[0].key);
    },

    async start() {
      await once(server.listen(port, '127.0.0.1').unref(), 'listening');
    },

    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
  provider.rotateKey();
  await provider.start();
  return provider;
}
