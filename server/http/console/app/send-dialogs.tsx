import type { VNode } from 'preact';
import { useMemo, useRef, useState } from 'preact/hooks';
import type { QueueJson } from '../../../../schemas/api/queues.js';
import { call, CallError, get, messagePath, queuePath } from './api.js';
import { editableOf } from './body.js';
import { Dialog } from './dialog.js';
import { indented, typedJson } from './json.js';
import { deathOf, REASON } from './message.js';
import type { Message } from './message.js';

interface Sent {
  id: string;
  warning?: string;
}

/** `to` is a name that reaches this one queue, even if it is a subscription. */
export function SendDialog({ to }: { to: string }): VNode {
  const [body, bodyField] = useField('');
  const [type, typeField] = useField('json');
  const [properties, propertiesField] = useField('');
  const [delay, delayField] = useField('');
  const send = useSender();
  const run = async (): Promise<string> => {
    const { id, warning = '' } = await send(to, {
      type,
      body: type === 'json' ? typedJson(body, 'The body') : body,
      properties: typedProperties(properties),
      ...(delay && { delayMs: Math.round(Number(delay) * 1000) }),
    });
    return `Sent ${id}. ${warning}`;
  };
  return (
    <Dialog title={`Send to ${to}`} verb="Send" isWide run={run}>
      <label>
        Body <textarea rows={8} {...bodyField} />
      </label>
      <label>
        Properties <input placeholder='{"region": "eu"}' {...propertiesField} />
      </label>
      <div class="pair">
        <label>
          Type
          <select {...typeField}>
            <option value="json">JSON</option>
            <option value="text">Text</option>
          </select>
        </label>
        <label>
          Delay in seconds <input type="number" min={0} step="any" {...delayField} />
        </label>
      </div>
    </Dialog>
  );
}

interface ResendProps {
  queue: string;
  message: Message;
  /** Where the copy goes unless the message is a dead letter. */
  home: string;
  isDead: boolean;
}

/** Sends an edited copy, and removes the original only once the broker has confirmed that. */
export function ResendDialog({ queue, message, home, isDead }: ResendProps): VNode {
  const editable = useMemo(() => editableOf(message), [message]);
  const [body, bodyField] = useField(editable.text);
  const ownProperties = indented({ ...message.properties, [REASON]: undefined });
  const ownQueue = (isDead && originOf(message)) || home;
  const [properties, propertiesField] = useField(ownProperties);
  const [to, toField] = useField(ownQueue);
  const send = useSender();
  const [sent, setSent] = useState<Sent>();

  const run = async (): Promise<string> => {
    const isUntouched = body === editable.text;
    const newBody = isUntouched ? message.body : editable.toBody(body);
    const copy = sent ?? (await send(to, copyOf(message, newBody, typedProperties(properties))));
    setSent(copy);
    const done = `Sent the copy to ${to}`;
    if (copy.warning) return `${done}, and kept the original because of a warning: ${copy.warning}`;
    if ((properties !== ownProperties || to !== ownQueue) && !(await takesEverything(to)))
      return `${done}, and kept the original: a filter of that queue may have discarded the copy.`;
    try {
      await call('DELETE', messagePath(queue, message.ref));
      return `${done}, and removed the original.`;
    } catch (error) {
      if (error instanceof CallError && error.code === 'MESSAGE_NOT_FOUND')
        return `${done}. The original had already left ${queue}, so both may be processed.`;
      throw new Error(`${done}, but could not remove the original. ${(error as Error).message}`, {
        cause: error,
      });
    }
  };
  return (
    <Dialog title="Edit and resend" verb={sent ? 'Remove the original' : 'Resend 1 message'} isWide run={run}>
      <fieldset class="fields" disabled={sent !== undefined}>
        {message.type !== 'empty' && (
          <label>
            Body ({editable.label}) <textarea rows={12} {...bodyField} />
          </label>
        )}
        <label>
          Properties <textarea rows={4} {...propertiesField} />
        </label>
        <label>
          To the queue <input required {...toField} />
        </label>
      </fieldset>
      <p class="faint">The original stays on {queue} until the broker has confirmed the copy.</p>
    </Dialog>
  );
}

/** The broker confirms a message that the queue's filter does not match, and then discards it. */
async function takesEverything(queue: string): Promise<boolean> {
  const described = await get<QueueJson>(queuePath(queue)).catch(() => undefined);
  return described !== undefined && described.filter === undefined;
}

/** A message from a subscription goes back to that alone, and not to its whole topic. */
function originOf(message: Message): string | undefined {
  const origin = deathOf(message)?.origin;
  const address = message.brokerProperties?._AMQ_ORIG_ADDRESS;
  return origin && typeof address === 'string' && address !== origin ? `${address}::${origin}` : origin;
}

/** Without what would make the broker drop the copy as a repeat, expire it or hold it back. */
function copyOf(message: Message, body: unknown, properties: object): object {
  const { type, schema, coreType, contentType, durable, priority, correlationId, replyTo, groupId } = message;
  return {
    ...{ type, schema, coreType, contentType, durable, priority, correlationId, replyTo, groupId },
    body,
    bodyTypes: typesStillUsed(message.bodyTypes, body),
    properties,
    propertyTypes: typesStillUsed(message.propertyTypes, properties),
  };
}

function typesStillUsed(types: object | undefined, values: unknown): object | undefined {
  if (types === undefined || typeof values !== 'object' || values === null) return undefined;
  const used = Object.entries(types).filter(([key]) => Object.hasOwn(values, key));
  return Array.isArray(types) ? types.slice(0, used.length) : Object.fromEntries(used);
}

function typedProperties(text: string): object {
  return typedJson(text.trim() || '{}', 'The properties field') as object;
}

/** The same message keeps its key, so that a second try after a lost answer cannot send it twice. */
function useSender(): (to: string, json: object) => Promise<Sent> {
  const last = useRef({ content: '', key: '' });
  return (to, json) => {
    const content = JSON.stringify([to, json]);
    if (content !== last.current.content)
      last.current = { content, key: `console-${crypto.getRandomValues(new BigUint64Array(2)).join('-')}` };
    return call('POST', queuePath(to, '/messages'), {
      json,
      headers: { 'idempotency-key': last.current.key },
    });
  };
}

interface FieldProps {
  value: string;
  spellcheck: false;
  onInput: (event: Event) => void;
}

function useField(initial: string): [string, FieldProps] {
  const [value, setValue] = useState(initial);
  const onInput = ({ target }: Event): void => setValue((target as HTMLInputElement).value);
  return [value, { value, spellcheck: false, onInput }];
}
