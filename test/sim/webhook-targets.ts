import type { Dispatcher } from 'undici';
import type { World } from './world/world.js';

export interface WebhookCall {
  /** The replica that calls. */
  host: string;
  headers: Record<string, string>;
  body: string;
  /** Fires when the gateway gives up on the call. */
  signal: AbortSignal;
}

/** `reset` breaks the connection after the request has been read. */
export type WebhookAnswer = number | { status: number; headers: Record<string, string> } | 'reset';

export interface WebhookTarget {
  /** While true, connections are refused. */
  isDown?: boolean;
  answer(call: WebhookCall): WebhookAnswer | Promise<WebhookAnswer>;
}

const networkError = (code: string): Error => Object.assign(new Error(code), { code });

/** Stands in for the HTTP client of a replica's webhooks, and calls the target of each URL as a function. */
export function webhookDispatcher(
  world: World,
  host: string,
  targets: Map<string, WebhookTarget>,
): Dispatcher {
  const open = new Set<(error: Error) => void>();

  async function call({ origin, path, headers, body }, handler): Promise<void> {
    const given = new AbortController();
    const abort = (error: Error) => {
      if (!open.delete(abort)) return;
      given.abort();
      handler.onResponseError(controller, error);
    };
    const controller = { abort };
    open.add(abort);
    await world.sleep(0.1);
    const target = targets.get(origin + path);
    if (target === undefined || target.isDown) return abort(networkError('ECONNREFUSED'));
    if (open.has(abort)) handler.onRequestStart(controller, {});
    if (!open.has(abort)) return;
    const answer = await target.answer({ host, headers, body: String(body), signal: given.signal });
    await world.sleep(0.1);
    if (answer === 'reset') return abort(networkError('ECONNRESET'));
    if (!open.delete(abort)) return;
    const response = typeof answer === 'number' ? { status: answer, headers: {} } : answer;
    handler.onResponseStart(controller, response.status, response.headers);
    handler.onResponseEnd(controller, {});
  }

  return {
    dispatch: (options, handler) => Boolean(call(options, handler)),
    destroy: async () => open.forEach((abort) => abort(networkError('UND_ERR_DESTROYED'))),
  } as never;
}
