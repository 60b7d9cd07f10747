import { parseJson } from './json.js';
import { authorization, logins, takesPassword } from './session.js';

/** The page is the gateway's root, whatever prefix a proxy puts before it. */
export const ROOT = location.origin + location.pathname.replace(/\/?$/, '/');

export type Query = Record<string, string | number | undefined>;

interface CallOptions {
  json?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal | undefined;
}

export class CallError extends Error {
  /** The gateway's code, or undefined if it did not answer. */
  readonly code: string | undefined;

  constructor(message: string, code?: string) {
    super(message);
    this.code = code;
  }
}

export async function respond(
  method: string,
  path: string,
  { json, headers, signal }: CallOptions = {},
): Promise<Response> {
  const login = authorization();
  const response = await fetch(ROOT + path, {
    method,
    body: json === undefined ? null : JSON.stringify(json),
    headers: {
      ...headers,
      ...(login && { authorization: login }),
      ...(json !== undefined && { 'content-type': 'application/json' }),
    },
    // Otherwise the browser would ask for the password with a prompt of its own, and could not log out.
    credentials: takesPassword ? 'omit' : 'same-origin',
    cache: 'no-store',
    signal: signal ?? null,
  }).catch(() => {
    const doubt = method === 'GET' ? '' : ', so this may or may not have been done';
    throw new CallError(`The gateway did not answer${doubt}.`);
  });
  if (response.ok) return response;
  const problem = (await response.json().catch(() => ({}))) as { detail?: string; code?: string };
  const { detail = `The gateway answered ${response.status}.`, code } = problem;
  if (response.status === 401 && login === authorization())
    logins.dispatchEvent(new CustomEvent('refused', { detail: login ? detail : '' }));
  throw new CallError(detail, code);
}

export async function call<Answer>(method: string, path: string, options?: CallOptions): Promise<Answer> {
  const text = await (await respond(method, path, options)).text();
  return parseJson(text || '{}') as Answer;
}

export const get = <Answer>(path: string, signal?: AbortSignal): Promise<Answer> =>
  call('GET', path, { signal });

export function withQuery(path: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([key, value]) =>
    value ? [`${key}=${encodeURIComponent(value)}`] : [],
  );
  return pairs.length > 0 ? `${path}?${pairs.join('&')}` : path;
}

/** A route of a queue. Its name goes in the query, where no proxy takes a slash or a dot for part of the path. */
export const queuePath = (name: string, rest = '', query: Query = {}): string =>
  withQuery(`v1/queues/-${rest}`, { name, ...query });

export const messagePath = (queue: string, ref: string, rest = '', query: Query = {}): string =>
  queuePath(queue, `/messages/${encodeURIComponent(ref)}${rest}`, query);
