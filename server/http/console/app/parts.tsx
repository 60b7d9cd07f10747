import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { clockTime } from './format.js';
import type { Polled } from './loading.js';

/** Names the view in the tab, and takes the focus so that the keyboard starts there. */
export function Heading({ children: text }: { children: string }): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useLayoutEffect(() => {
    document.title = `${text} · corewire`;
    heading.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [text]);
  return (
    <h1 ref={heading} tabIndex={-1}>
      {text}
    </h1>
  );
}

export function Problem({ children }: { children: string | undefined }): VNode | null {
  if (!children) return null;
  return (
    <p class="notice bad" role="alert">
      {children}
    </p>
  );
}

export function Badge({ tone = '', children }: { tone?: string; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function StaleBadge({ isStale, at }: Pick<Polled<unknown>, 'isStale' | 'at'>): VNode | null {
  return isStale && at !== undefined ? <Badge tone="bad as-of">Stale: as of {clockTime(at)}</Badge> : null;
}

interface PagerProps {
  children: ComponentChildren;
  onPrevious: (() => void) | undefined;
  onNext: (() => void) | undefined;
}

/** Its buttons are never `disabled`, which would take the focus from them on the last page. */
export function Pager({ children, onPrevious, onNext }: PagerProps): VNode {
  return (
    <footer class="bar pager">
      <span class="faint grows">{children}</span>
      {(onPrevious ?? onNext) && (
        <>
          <button aria-disabled={!onPrevious} onClick={onPrevious}>
            Previous
          </button>
          <button aria-disabled={!onNext} onClick={onNext}>
            Next
          </button>
        </>
      )}
    </footer>
  );
}
