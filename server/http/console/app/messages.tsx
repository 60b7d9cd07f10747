import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { queuePath } from './api.js';
import { previewOf } from './body.js';
import { useActions } from './dialog.js';
import { clockTime, moment, number, plural } from './format.js';
import { useLoaded } from './loading.js';
import { MessageDetail } from './message-detail.js';
import type { Place } from './message-detail.js';
import { deathOf, reasonText } from './message.js';
import type { Message, MessagePage } from './message.js';
import { Pager, Problem } from './parts.js';
import { PurgeDialog, RedriveDialog } from './removal-dialogs.js';
import { countPath } from './selection.js';
import { go, goInPlace, linkTo } from './view.js';
import type { View } from './view.js';

const PAGE_SIZE = 50;

interface MessagesProps {
  place: Place;
  filter: string;
  options: View['options'];
  revision: unknown;
}

export function Messages({ place, filter, options, revision }: MessagesProps): VNode {
  const { queue, state } = place;
  const { after, open } = options;
  const { show, reload } = useActions();
  const path = queuePath(queue, '/messages', { state, filter, after, max: PAGE_SIZE });
  const loaded = useLoaded<MessagePage>(path, revision);
  const page = loaded.path === path ? loaded.data : undefined;
  const totalPath = countPath(queue, state, filter);
  const counted = useLoaded<{ count: number }>(totalPath, revision);
  const total = counted.path === totalPath ? counted.data?.count : undefined;
  const messages = page?.messages ?? [];
  const next = page?.next;

  const [typed, setTyped] = useState(filter);
  const [ticked, setTicked] = useState<ReadonlySet<string>>(new Set());
  useLayoutEffect(() => setTyped(filter), [filter]);
  useLayoutEffect(() => setTicked(new Set()), [path]);
  const refs = messages.map(({ ref }) => ref).filter((ref) => ticked.has(ref));
  const toggle = (ref: string): void =>
    setTicked(
      (before) => new Set(before.has(ref) ? [...before].filter((each) => each !== ref) : [...before, ref]),
    );

  /** A page's cursor tells only what follows it. */
  const pageBefore = useRef(new Map<string, string | undefined>()).current;
  if (next !== undefined) pageBefore.set(next, after);
  const turnTo = (cursor: string | undefined): void =>
    go(linkTo(queue, { state: options.state, filter, after: cursor }));

  const applyTyped = (): string => {
    const wanted = state === 'ready' ? typed.trim() : '';
    if (wanted !== filter) go(linkTo(queue, { filter: wanted }));
    return wanted;
  };
  const act = (Action: typeof PurgeDialog) => (): void =>
    // A filter that is typed and not yet applied must not leave an action wider than it looks.
    show(<Action queue={queue} selection={refs.length > 0 ? { refs } : { state, filter: applyTyped() }} />);
  const extent =
    refs.length > 0 ? `${refs.length} selected` : state === 'ready' && typed.trim() ? 'matching' : 'all';

  return (
    <section class="panel messages" aria-label="Messages">
      <form
        class="bar"
        onSubmit={(event) => {
          event.preventDefault();
          if (applyTyped() === filter) reload();
        }}
      >
        <span class="tabs">
          <a href={linkTo(queue)} aria-current={state === 'ready'}>
            Ready
          </a>
          <a href={linkTo(queue, { state: 'scheduled' })} aria-current={state === 'scheduled'}>
            Scheduled
          </a>
        </span>
        <input
          type="search"
          aria-label="Filter"
          placeholder={
            state === 'ready' ? "Filter, such as region = 'eu'" : 'Scheduled messages cannot be filtered'
          }
          disabled={state !== 'ready'}
          autocomplete="off"
          spellcheck={false}
          value={state === 'ready' ? typed : ''}
          onInput={({ currentTarget }) => setTyped(currentTarget.value)}
        />
        <button>{state === 'ready' && typed.trim() !== filter ? 'Apply' : 'Refresh'}</button>
      </form>
      <div class="bar small selection">
        <input
          type="checkbox"
          aria-label="Select all on this page"
          checked={refs.length > 0 && refs.length === messages.length}
          indeterminate={refs.length > 0 && refs.length < messages.length}
          onChange={() => setTicked(new Set(refs.length > 0 ? [] : messages.map(({ ref }) => ref)))}
        />
        <span class="faint grows total">
          {total !== undefined && plural(total, `${filter ? 'matching' : state} message`)}
        </span>
        {state === 'ready' && <button onClick={act(RedriveDialog)}>Redrive {extent}</button>}
        <button class="risky" onClick={act(PurgeDialog)}>
          {refs.length > 0 ? 'Delete' : 'Purge'} {extent}
        </button>
      </div>
      <Problem>{loaded.error?.message ?? page?.warning}</Problem>
      <ul class="figures">
        {messages.map((message) => (
          <MessageRow
            key={message.ref}
            {...{ message, place }}
            isTicked={ticked.has(message.ref)}
            isOpen={message.ref === open}
            onTick={() => toggle(message.ref)}
            onToggle={() =>
              goInPlace(linkTo(queue, { ...options, open: message.ref === open ? '' : message.ref }))
            }
          />
        ))}
      </ul>
      <Pager
        onPrevious={after === undefined ? undefined : () => turnTo(pageBefore.get(after))}
        onNext={next === undefined ? undefined : () => turnTo(next)}
      >
        {page
          ? `${messages.length > 0 ? `${number(messages.length)} on this page` : 'No messages'}, as of ${clockTime(loaded.at ?? 0)}`
          : !loaded.error && 'Loading…'}
      </Pager>
    </section>
  );
}

interface RowProps {
  message: Message;
  place: Place;
  isTicked: boolean;
  isOpen: boolean;
  onTick: () => void;
  onToggle: () => void;
}

function MessageRow({ message, place, isTicked, isOpen, onTick, onToggle }: RowProps): VNode {
  const isScheduled = place.state === 'scheduled';
  const preview = useMemo(() => (isScheduled ? message.id : previewOf(message)), [message]);
  const death = place.holdsDeadLetters ? deathOf(message) : undefined;
  return (
    <li class={isOpen || isTicked ? 'current' : ''}>
      <div class="row" data-row>
        <input type="checkbox" aria-label={`Select ${message.id}`} checked={isTicked} onChange={onTick} />
        <button aria-expanded={isOpen} onClick={onToggle}>
          <time class="faint">
            {isScheduled ? `due ${moment(message.deliverAt)}` : moment(message.timestamp)}
          </time>
          <code>{preview}</code>
          {death && (
            <span class="death">
              {death.origin} · {reasonText(death)}
            </span>
          )}
        </button>
      </div>
      {isOpen && <MessageDetail message={message} place={place} />}
    </li>
  );
}
