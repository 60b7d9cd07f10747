import type { VNode } from 'preact';
import type { DeadLettersJson } from '../../../../schemas/api/watch.js';
import { queuePath } from './api.js';
import { useActions } from './dialog.js';
import { number, plural } from './format.js';
import { useLoaded } from './loading.js';
import { reasonText } from './message.js';
import { Problem } from './parts.js';
import { PurgeDialog, RedriveDialog } from './removal-dialogs.js';
import { linkTo } from './view.js';

interface DeadLettersProps {
  queue: string;
  /** The filter of the messages on show. */
  shownFilter: string;
  revision: unknown;
}

export function DeadLetters({ queue, shownFilter, revision }: DeadLettersProps): VNode | null {
  const { show } = useActions();
  const { data, error } = useLoaded<DeadLettersJson>(queuePath(queue, '/dead-letters'), revision);
  if (data?.total === 0 && !error) return null;
  const { groups = [], total = 0 } = data ?? {};
  const unlisted = groups.reduce((rest, { count }) => rest - count, total);
  return (
    <section class="panel groups" aria-label="Dead letters">
      <div class="bar">
        <h2>Why they died</h2>
        <span class="faint">{data ? plural(total, 'message') : !error && 'Counting…'}</span>
      </div>
      <Problem>{error?.message}</Problem>
      <ul class="figures">
        {groups.map((group) => {
          const { origin, cause, count, filter } = group;
          const selection = { state: 'ready', filter } as const;
          return (
            <li key={filter} class={filter === shownFilter ? 'current' : ''}>
              <b class="num">{number(count)}</b>
              <meter max={total} value={count} aria-label="Share of the dead letters" />
              <span class="origin">{origin === undefined ? '–' : <a href={linkTo(origin)}>{origin}</a>}</span>
              <span class={cause === 'rejected' ? 'reason' : 'reason faint'}>{reasonText(group)}</span>
              <span class="bar small">
                <a class="button" href={linkTo(queue, { filter })}>
                  Show
                </a>
                <button onClick={() => show(<RedriveDialog queue={queue} selection={selection} />)}>
                  Redrive
                </button>
                <button
                  class="risky"
                  onClick={() => show(<PurgeDialog queue={queue} selection={selection} />)}
                >
                  Purge
                </button>
              </span>
            </li>
          );
        })}
      </ul>
      {unlisted > 0 && <p class="bar faint">{plural(unlisted, 'more message')} in smaller groups</p>}
    </section>
  );
}
