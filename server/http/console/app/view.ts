import { useEffect, useState } from 'preact/hooks';
import { withQuery } from './api.js';
import type { Query } from './api.js';

/** What the page shows. Its URL is `#QUEUE?OPTIONS`, and the start page has no queue. */
export interface View {
  queue: string;
  options: Partial<Record<string, string>>;
}

export const linkTo = (queue: string, options: Query = {}): string =>
  withQuery(`#${encodeURIComponent(queue)}`, options);

export function go(link: string): void {
  location.hash = link;
}

/** For a change too small to be a step of the Back button. */
export function goInPlace(link: string): void {
  history.replaceState(null, '', link);
  dispatchEvent(new HashChangeEvent('hashchange'));
}

export function useView(): View {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    follow();
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  const [, name = '', query = ''] = /^#?([^?]*)(.*)$/s.exec(hash) ?? [];
  return { queue: decoded(name), options: Object.fromEntries(new URLSearchParams(query)) };
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
