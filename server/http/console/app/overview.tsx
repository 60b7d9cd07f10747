import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import type { Concern, OverviewJson, OverviewQuery, OverviewRow } from '../../../../schemas/api/watch.js';
import { withQuery } from './api.js';
import type { Query } from './api.js';
import { Sparkline } from './chart.js';
import { number, plural, rate } from './format.js';
import { usePolled } from './loading.js';
import { Badge, Heading, Pager, Problem, StaleBadge } from './parts.js';
import { record } from './samples.js';
import { go, goInPlace, linkTo } from './view.js';
import type { View } from './view.js';

const PAGE_SIZE = 50;

const CONCERNS: Record<Concern, { label: string; meaning: string; tone: string }> = {
  deadLetters: { label: 'Dead letters', meaning: 'These failed or expired', tone: 'bad' },
  growing: { label: 'Backing up', meaning: 'More comes in than goes out', tone: 'warn' },
  stalled: { label: 'Stalled', meaning: 'Consumers have finished nothing lately', tone: 'warn' },
  noConsumers: { label: 'No consumers', meaning: 'Messages wait, and nobody reads', tone: 'warn' },
  paused: { label: 'Paused', meaning: 'Messages wait until you resume', tone: 'info' },
};

const COLUMNS: { sort: Exclude<OverviewQuery['sort'], 'name'>; label: string; isExtra?: true }[] = [
  { sort: 'messageCount', label: 'Depth' },
  { sort: 'inRate', label: 'In/s' },
  { sort: 'outRate', label: 'Out/s' },
  { sort: 'consumerCount', label: 'Consumers', isExtra: true },
  { sort: 'deliveringCount', label: 'Delivering', isExtra: true },
  { sort: 'scheduledCount', label: 'Scheduled', isExtra: true },
];

export function Overview({ view: { options }, isDown }: { view: View; isDown: boolean }): VNode {
  const { search = '', concern, sort = 'messageCount' } = options;
  const order = options.order ?? (sort === 'name' ? 'asc' : 'desc');
  const offset = Number(options.offset) || 0;
  const path = withQuery('v1/overview', { search, concern, sort, order, offset, max: PAGE_SIZE });
  const overview = usePolled<OverviewJson>(path, isDown);
  const { data } = overview;
  const isStale = isDown || overview.isStale;
  const linkWith = (changes: Query): string => linkTo('', { ...options, offset: 0, ...changes });

  // A row that moves to its new rank loses the focus.
  const focused = document.activeElement as HTMLElement | null;
  useLayoutEffect(() => {
    if (document.activeElement === document.body && focused?.isConnected)
      focused.focus({ preventScroll: true });
  });

  const header = (key: string, label: string, kind: string): VNode => {
    const flipped = order === 'asc' ? 'desc' : 'asc';
    return (
      <th class={kind} aria-sort={key !== sort ? undefined : order === 'asc' ? 'ascending' : 'descending'}>
        <a href={linkWith({ sort: key, order: key === sort ? flipped : undefined })}>{label}</a>
      </th>
    );
  };
  const openTyped = (event: Event): void => {
    event.preventDefault();
    const only = overview.path === path && data?.matchCount === 1 ? data.queues[0] : undefined;
    if (search) go(linkTo(only?.name ?? search));
  };
  const shown = data?.queues.length ?? 0;

  return (
    <main class={isStale ? 'stale' : ''}>
      <div class="bar title">
        <Heading>Overview</Heading>
        <StaleBadge isStale={isStale} at={overview.at} />
      </div>
      <Problem>{isDown ? undefined : (overview.error?.message ?? data?.warning)}</Problem>
      {data && <Attention {...data} isStale={isStale} />}
      <section class="panel" aria-label="Queues">
        <form class="bar" onSubmit={openTyped}>
          <h2>Queues</h2>
          {concern && (
            <a class="badge info" href={linkWith({ concern: undefined })} title="Show all queues">
              Only: {(CONCERNS as Partial<Record<string, { label: string }>>)[concern]?.label} ✕
            </a>
          )}
          <input
            type="search"
            aria-label="Search queues"
            placeholder="Search queues  ( / )"
            autocomplete="off"
            spellcheck={false}
            value={search}
            onInput={({ currentTarget }) => goInPlace(linkWith({ search: currentTarget.value }))}
          />
        </form>
        <div class="scrolls">
          <table class="queues figures">
            <thead>
              <tr>
                {header('name', 'Queue', 'wide')}
                <th class="extra">Trend</th>
                {COLUMNS.map(({ sort, label, isExtra }) =>
                  header(sort, label, isExtra ? 'num extra' : 'num'),
                )}
              </tr>
            </thead>
            <tbody>
              {data?.queues.map((queue) => (
                <QueueRow key={queue.name} queue={queue} readAt={data.readAt} />
              ))}
            </tbody>
          </table>
        </div>
        <Pager
          onPrevious={
            offset > 0 ? () => go(linkWith({ offset: Math.max(offset - PAGE_SIZE, 0) })) : undefined
          }
          onNext={
            data && offset + shown < data.matchCount
              ? () => go(linkWith({ offset: offset + shown }))
              : undefined
          }
        >
          {data && shown > 0
            ? `${number(offset + 1)}–${number(offset + shown)} of ${plural(data.matchCount, 'queue')}`
            : (data ?? overview.error)
              ? 'No queues to show. To open one by its exact name, type that and press Enter.'
              : 'Loading…'}
        </Pager>
      </section>
    </main>
  );
}

function Attention({ attention, isStale }: OverviewJson & { isStale: boolean }): VNode | null {
  if (attention.length === 0) return isStale ? null : <p class="notice good">Nothing needs attention.</p>;
  return (
    <section class="attention figures" aria-label="Needs attention">
      {attention.map(({ concern, queueCount, deepest }) => (
        <article key={concern} class={`panel ${CONCERNS[concern].tone}`}>
          <h2>{CONCERNS[concern].label}</h2>
          <p class="faint">{CONCERNS[concern].meaning}</p>
          {deepest.map(({ name, messageCount }) => (
            <a key={name} class="entry" href={linkTo(name)}>
              <span>{name}</span> <b>{number(messageCount)}</b>
            </a>
          ))}
          {queueCount > deepest.length && (
            <a href={linkTo('', { concern })}>All {plural(queueCount, 'queue')}</a>
          )}
        </article>
      ))}
    </section>
  );
}

function QueueRow({ queue, readAt }: { queue: OverviewRow; readAt: number }): VNode {
  const concern = queue.concern ?? (queue.paused ? 'paused' : undefined);
  return (
    <tr data-row>
      <td class="wide">
        <a href={linkTo(queue.name)}>{queue.name}</a>
        {concern && <Badge tone={CONCERNS[concern].tone}>{CONCERNS[concern].label}</Badge>}
        {queue.routing === 'multicast' && <Badge>topic {queue.address}</Badge>}
      </td>
      <td class="extra trend">
        <Sparkline samples={record(queue, readAt)} />
      </td>
      {COLUMNS.map(({ sort, isExtra }) => (
        <td class={`num ${sort} ${isExtra ? 'extra' : ''} ${queue[sort] ? '' : 'faint'}`}>
          {(sort.endsWith('Rate') ? rate : number)(queue[sort])}
        </td>
      ))}
    </tr>
  );
}
