import { parseJson } from './format.js';
import { openName, ROOT } from './location.js';
import { askForLogin, authorization, takesPassword } from './login.js';

export async function call(method, path, body) {
  const response = await fetch(ROOT + path, {
    method,
    body,
    headers: { ...(authorization && { authorization }), ...(body && { 'content-type': 'application/json' }) },
    // Otherwise the browser would ask for the password with a prompt of its own, and could not log out.
    credentials: takesPassword ? 'omit' : 'same-origin',
    cache: 'no-store',
  });
  const text = await response.text();
  const json = response.headers.get('content-type')?.includes('json') ? parseJson(text) : undefined;
  if (response.ok) return json;
  const detail = json?.detail ?? `The gateway answered ${response.status}`;
  if (response.status === 401) askForLogin(detail);
  throw new Error(detail);
}

export function withQuery(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  return `${path}?${given.map(([key, value]) => `${key}=${encodeURIComponent(value)}`).join('&')}`;
}

/** A route of a queue. Its name goes in the query, where no proxy takes a slash or a dot for part of the path. */
export const queuePath = (rest = '', query = {}) =>
  withQuery(`v1/queues/-${rest}`, { name: openName(), ...query });

/** Wraps a loader so that an answer is dropped if a later call has overtaken it. */
export function latestOnly(load, show, fail) {
  let latest = 0;
  return async () => {
    const turn = ++latest;
    try {
      const result = await load();
      if (turn === latest) show(result);
    } catch (error) {
      if (turn === latest) fail(error);
    }
  };
}
