import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { messagePath, respond } from './api.js';
import { renderingsOf } from './body.js';
import { useActions } from './dialog.js';
import { moment } from './format.js';
import { indented, keepsEveryDigit } from './json.js';
import { deathOf } from './message.js';
import type { Message, State } from './message.js';
import { Problem } from './parts.js';
import { PurgeDialog, RedriveDialog } from './removal-dialogs.js';
import { ResendDialog } from './send-dialogs.js';

/** Long enough for the browser to have started saving it. */
const DOWNLOAD_KEPT_MS = 60_000;
const EXTENSIONS: Partial<Record<string, string>> = { json: 'json', text: 'txt' };

export interface Place {
  queue: string;
  /** A name by which a send reaches the queue. */
  home: string;
  state: State;
  holdsDeadLetters: boolean;
}

export function MessageDetail({ message, place }: { message: Message; place: Place }): VNode {
  const { queue, home, state, holdsDeadLetters } = place;
  const { show } = useActions();
  const renderings = useMemo(() => renderingsOf(message), [message]);
  const [label, setLabel] = useState<string>();
  const [problem, setProblem] = useState<string>();
  const rendering = renderings.find((each) => each.label === label) ?? renderings[0];
  const selection = { refs: [message.ref] };
  const obstacle = whyNotEditable(message);
  const { id, address, type, contentType, correlationId, replyTo, groupId, priority, durable } = message;
  const times = { sent: message.timestamp, due: message.deliverAt, expires: message.expiresAt };
  const headers = {
    ...{ id, address, type, contentType, correlationId, replyTo, groupId, priority, durable },
    ...{ duplicateId: message.duplicateId, deliveryCount: message.deliveryCount },
    ...Object.fromEntries(Object.entries(times).map(([name, at]) => [name, at ? moment(at) : undefined])),
  };
  const download = (): void => {
    setProblem(undefined);
    save(queue, message).catch((error: unknown) => setProblem((error as Error).message));
  };
  return (
    <div class="detail">
      <div class="bar small tools">
        {state === 'ready' && (
          <>
            <button
              disabled={obstacle !== undefined}
              title={obstacle}
              onClick={() => show(<ResendDialog {...{ queue, message, home }} isDead={holdsDeadLetters} />)}
            >
              Edit and resend
            </button>
            {deathOf(message) && (
              <button onClick={() => show(<RedriveDialog {...{ queue, selection }} />)}>Redrive</button>
            )}
            {type !== 'empty' && <button onClick={download}>Download body</button>}
          </>
        )}
        <button class="risky" onClick={() => show(<PurgeDialog {...{ queue, selection }} />)}>
          Delete
        </button>
        {renderings.length > 1 && (
          <span class="tabs">
            {renderings.map((each) => (
              <button aria-pressed={each === rendering} onClick={() => setLabel(each.label)}>
                {each.label}
              </button>
            ))}
          </span>
        )}
      </div>
      <div class="body">
        <Problem>{problem ?? message.decodeError}</Problem>
        {rendering && (
          <pre class={rendering.label} tabIndex={0} aria-label="Body">
            {rendering.text}
          </pre>
        )}
        <p class="faint">
          {rendering ? rendering.cut && `${rendering.cut} in the download.` : absence(message, state)}
        </p>
      </div>
      <div class="facts">
        <Facts title="Properties" values={message.properties} write={JSON.stringify} />
        <Facts title="Headers" values={headers} write={String} />
        <Facts
          title="Set by the broker"
          values={message.brokerProperties ?? {}}
          write={JSON.stringify}
          isFolded
        />
      </div>
    </div>
  );
}

interface FactsProps {
  title: string;
  values: Record<string, unknown>;
  write: (value: unknown) => string;
  isFolded?: boolean;
}

function Facts({ title, values, write, isFolded }: FactsProps): VNode | null {
  const entries = Object.entries(values).filter(([, value]) => value !== undefined);
  if (entries.length === 0) return null;
  return (
    <details open={!isFolded}>
      <summary>{title}</summary>
      <dl>
        {entries.map(([name, value]) => (
          <>
            <dt>{name}</dt>
            <dd>{write(value)}</dd>
          </>
        ))}
      </dl>
    </details>
  );
}

function absence({ type }: Message, state: State): string {
  if (state === 'scheduled') return 'The broker shows no body for a scheduled message.';
  return type === 'empty' ? 'It has no body.' : 'The body is too large to show here. Download it.';
}

function whyNotEditable({ bodyBytes, decodeError, type }: Message): string | undefined {
  if (bodyBytes !== undefined) return 'The body is too large to edit here.';
  if (decodeError !== undefined && type === 'protobuf') return 'A copy would lack part of the body.';
  return keepsEveryDigit ? undefined : 'This browser would round long numbers.';
}

/** A link could not carry the login. */
async function save(queue: string, { id, ref, type, body: shown }: Message): Promise<void> {
  // The gateway would give these in Core's encoding.
  const isJson = (type === 'map' || type === 'stream') && shown !== undefined;
  const body = isJson
    ? indented(shown)
    : await (await respond('GET', messagePath(queue, ref, '/body', { id }))).blob();
  // Under the type that its sender chose, a body could be opened as a page of this origin.
  const href = URL.createObjectURL(new Blob([body], { type: 'application/octet-stream' }));
  const download = `${id.replace(/[^\w-]/g, '-')}.${EXTENSIONS[isJson ? 'json' : type] ?? 'bin'}`;
  Object.assign(document.createElement('a'), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_KEPT_MS);
}
