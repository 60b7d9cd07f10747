import { useEffect, useState } from 'preact/hooks';
import { get } from './api.js';
import type { CallError } from './api.js';

const POLL_MS = 2000;
/** Figures that have not been renewed for this long are stale, even if no call has failed yet. */
const STALE_MS = 8000;
const POLL_TIMEOUT_MS = 30_000;

export interface Loaded<Data> {
  /** The last answer. It stays when a later call fails. */
  data?: Data;
  error?: CallError;
  /** The path that gave `data`. */
  path?: string;
  /** When `data` was read, by this browser's clock. */
  at?: number;
}

export interface Polled<Data> extends Loaded<Data> {
  isStale: boolean;
}

/** Gets `path` now, and again whenever `revision` changes. With no path it gets nothing. */
export function useLoaded<Data>(path: string | undefined, revision: unknown, repeats = false): Loaded<Data> {
  const [loaded, setLoaded] = useState<Loaded<Data>>({});
  useEffect(() => {
    if (path === undefined) return undefined;
    const stop = new AbortController();
    const load = async (): Promise<void> => {
      try {
        const limit = repeats ? [AbortSignal.timeout(POLL_TIMEOUT_MS)] : [];
        const data = await get<Data & { ageMs?: number }>(path, AbortSignal.any([stop.signal, ...limit]));
        if (!stop.signal.aborted) setLoaded({ data, path, at: Date.now() - (data.ageMs ?? 0) });
      } catch (error) {
        if (!stop.signal.aborted) setLoaded((before) => ({ ...before, error: error as CallError }));
      }
    };
    void (async () => {
      await load();
      while (repeats) {
        await nextPoll();
        if (stop.signal.aborted) return;
        await load();
      }
    })();
    return () => stop.abort();
  }, [path, revision]);
  return loaded;
}

/** Gets `path` every two seconds while the tab is visible. */
export function usePolled<Data>(path: string, revision?: unknown): Polled<Data> {
  const loaded = useLoaded<Data>(path, revision, true);
  const [overdue, setOverdue] = useState<number>();
  const { at, error } = loaded;
  useEffect(() => {
    if (at === undefined) return undefined;
    const timer = setTimeout(() => setOverdue(at), at + STALE_MS - Date.now());
    return () => clearTimeout(timer);
  }, [at]);
  return { ...loaded, isStale: at !== undefined && (error !== undefined || overdue === at) };
}

async function nextPoll(): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  if (document.hidden)
    await new Promise((resolve) => document.addEventListener('visibilitychange', resolve, { once: true }));
}
