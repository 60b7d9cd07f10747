import type { ComponentChildren, VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { QueueJson } from '../../../../schemas/api/queues.js';
import type { ActivityJson } from '../../../../schemas/api/watch.js';
import { call, queuePath } from './api.js';
import { Chart } from './chart.js';
import { DeadLetters } from './dead-letters.js';
import { ActionsContext, Dialog } from './dialog.js';
import type { Actions } from './dialog.js';
import { duration, moment, number, plural, rate } from './format.js';
import { usePolled } from './loading.js';
import { originFilter } from './message.js';
import { Messages } from './messages.js';
import { Badge, Heading, Problem, StaleBadge } from './parts.js';
import { record } from './samples.js';
import { SendDialog } from './send-dialogs.js';
import { linkTo } from './view.js';
import type { View } from './view.js';

export function QueuePage({ view: { queue, options }, isDown }: { view: View; isDown: boolean }): VNode {
  const [dialog, show] = useState<VNode>();
  const [outcome, report] = useState('');
  const [reloads, setReloads] = useState(0);
  const actions = useMemo<Actions>(
    () => ({ show, report, reload: () => setReloads((count) => count + 1) }),
    [],
  );
  const revision = `${reloads} ${String(isDown)}`;

  // A broker user without `manage` gets only the description.
  const described = usePolled<QueueJson>(queuePath(queue), revision);
  const watched = usePolled<ActivityJson>(queuePath(queue, '/activity'), revision);
  const [facts, activity] = [described.data, watched.data];
  const counts = activity ?? facts;
  const samples = activity ? record(activity, activity.readAt) : [];
  const isStale = isDown || described.isStale || watched.isStale;
  const holdsDeadLetters = activity?.holdsDeadLetters ?? false;
  const home = facts && facts.address !== facts.name ? `${facts.address}::${facts.name}` : queue;
  const state = options.state === 'scheduled' ? 'scheduled' : 'ready';
  const filter = state === 'ready' ? (options.filter ?? '') : '';

  const charts = activity && (
    <div class="charts figures">
      <Chart title="Depth" samples={samples} measures={['depth']} />
      <Chart title="Messages a second" samples={samples} measures={['inRate', 'outRate']} />
    </div>
  );
  const consumers = activity && <Consumers consumers={activity.consumers} />;
  return (
    <ActionsContext.Provider value={actions}>
      <main class={isStale ? 'stale' : ''}>
        <div class="bar title">
          <a href="#">Overview</a> <span class="faint">/</span>
          <Heading>{queue}</Heading>
          {counts?.paused && <Badge tone="info">Paused</Badge>}
          {facts?.routing === 'multicast' && <Badge>topic {facts.address}</Badge>}
          {facts?.filter && <Badge>takes {facts.filter}</Badge>}
          <StaleBadge isStale={isStale} at={watched.at ?? described.at} />
          <span class="bar end grows">
            {counts?.paused !== undefined && (
              <button onClick={() => show(<PauseDialog queue={queue} {...counts} />)}>
                {counts.paused ? 'Resume' : 'Pause'}
              </button>
            )}
            <button class="primary" onClick={() => show(<SendDialog to={home} />)}>
              Send
            </button>
          </span>
        </div>
        <Problem>
          {isDown ? undefined : ((described.error ?? watched.error)?.message ?? facts?.warning)}
        </Problem>
        <dl class="panel stats figures">
          <Stat name="Depth">{number(counts?.messageCount)}</Stat>
          <Stat name="In/s">{rate(samples.at(-1)?.inRate)}</Stat>
          <Stat name="Out/s">{rate(samples.at(-1)?.outRate)}</Stat>
          <Stat name="Oldest">{duration(facts?.oldestAgeMs)}</Stat>
          <Stat name="Consumers">{number(counts?.consumerCount)}</Stat>
          <Stat name="Delivering">{number(counts?.deliveringCount)}</Stat>
          <Stat name="Scheduled">{number(counts?.scheduledCount)}</Stat>
          {!holdsDeadLetters && (
            <Stat name="Dead letters go to">
              {activity?.deadLetterQueue === undefined ? (
                (facts?.deadLetterAddress ?? '–')
              ) : (
                <a href={linkTo(activity.deadLetterQueue, { filter: originFilter(queue) })}>
                  {activity.deadLetterQueue}
                </a>
              )}
            </Stat>
          )}
        </dl>
        {holdsDeadLetters ? (
          <DeadLetters queue={queue} shownFilter={filter} revision={revision} />
        ) : (
          <>
            {charts}
            {consumers}
          </>
        )}
        <Messages place={{ queue, home, state, holdsDeadLetters }} {...{ filter, options, revision }} />
        {holdsDeadLetters && charts}
        {holdsDeadLetters && consumers}
      </main>
      {dialog}
      <div class="outcome" role="status">
        {outcome && (
          <p>
            {outcome}
            <button aria-label="Dismiss" onClick={() => report('')}>
              ✕
            </button>
          </p>
        )}
      </div>
    </ActionsContext.Provider>
  );
}

function Stat({ name, children }: { name: string; children: ComponentChildren }): VNode {
  return (
    <div>
      <dt>{name}</dt>
      <dd>{children}</dd>
    </div>
  );
}

function Consumers({ consumers }: Pick<ActivityJson, 'consumers'>): VNode | null {
  if (consumers.length === 0) return null;
  return (
    <section class="panel scrolls consumers" aria-label="Consumers">
      <table class="figures">
        <thead>
          <tr>
            <th class="wide">Consumer</th>
            <th>Protocol</th>
            <th class="extra">User</th>
            <th class="extra">Since</th>
            <th class="num">Holds</th>
            <th class="num">Acked</th>
          </tr>
        </thead>
        <tbody>
          {consumers.map((consumer) => (
            <tr>
              <td class="wide">
                {consumer.remoteAddress}
                {consumer.clientId && <Badge>{consumer.clientId}</Badge>}
                {consumer.filter && <Badge>takes {consumer.filter}</Badge>}
              </td>
              <td>{consumer.protocol}</td>
              <td class="extra">{consumer.user ?? '–'}</td>
              <td class="extra">{moment(consumer.createdAt)}</td>
              <td class="num">{number(consumer.deliveringCount)}</td>
              <td class="num">{number(consumer.ackedCount)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

interface PauseProps extends Pick<QueueJson, 'paused' | 'consumerCount'> {
  queue: string;
}

function PauseDialog({ queue, paused, consumerCount }: PauseProps): VNode {
  const verb = paused ? 'Resume' : 'Pause';
  const run = async (): Promise<string> => {
    const { warning = '' } = await call<QueueJson>('POST', queuePath(queue, `/${verb.toLowerCase()}`));
    return `${verb}d ${queue}. ${warning}`;
  };
  return (
    <Dialog title={`${verb} ${queue}`} verb={verb} run={run}>
      <p>
        Delivery {paused ? 'starts again' : 'stops'} for every application. The queue has{' '}
        <b>{plural(consumerCount, 'consumer')}</b> now.
      </p>
    </Dialog>
  );
}
