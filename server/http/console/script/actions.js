import { call, queuePath } from './calls.js';
import { $, showNotice } from './dom.js';
import { plural } from './format.js';
import { openName } from './location.js';
import { isAskingForLogin } from './login.js';
import { loadQueues } from './queue-list.js';
import { described, loadFacts, loadMessages, typedFilter } from './queue-view.js';

/** Asks before `run`, which resolves to the sentence that reports it. A failure leaves the dialog open. */
function confirmAction({ title, question, verb, fields, run }) {
  $('dialog-title').textContent = title;
  $('question').textContent = question;
  Object.assign($('confirm'), { textContent: verb, className: fields ? 'primary' : 'danger' });
  for (const group of $('dialog').querySelectorAll('fieldset')) group.hidden = group.id !== fields;
  showNotice($('dialog-notice'));
  $('action').onsubmit = async (event) => {
    event.preventDefault();
    $('confirm').disabled = true;
    try {
      showNotice($('outcome'), await run());
      $('dialog').close();
    } catch (error) {
      showNotice($('dialog').open ? $('dialog-notice') : $('outcome'), error.message, true);
      if (isAskingForLogin()) $('dialog').close();
    }
    $('confirm').disabled = false;
    await Promise.all([loadMessages(), loadFacts(), loadQueues()]);
  };
  $('dialog').showModal();
  if (!fields) $('cancel').focus();
}

const selection = () => (typedFilter() ? `the messages that match ${typedFilter()}` : 'all messages');

function deleteMessage(id) {
  confirmAction({
    title: 'Delete a message',
    question: `Delete ${id} from ${openName()}? This cannot be undone.`,
    verb: 'Delete',
    run: () => call('DELETE', queuePath('/messages/-', { id })).then(() => `Deleted ${id}.`),
  });
}

function redrive(id) {
  const filter = id === undefined ? typedFilter() : `JMSMessageID = '${id.replaceAll("'", "''")}'`;
  $('target').value = '';
  confirmAction({
    title: 'Redrive',
    question: `Move ${id ?? selection()} out of ${openName()}, to be delivered again?`,
    verb: 'Redrive',
    fields: 'redrive-fields',
    run: async () => {
      const body = JSON.stringify({ filter, to: $('target').value || undefined });
      const { count, warning = '' } = await call('POST', queuePath('/redrive'), body);
      return `Moved ${plural(count, 'message')}. ${warning}`;
    },
  });
}

/** JSON goes in as it was typed, so that no number loses a digit. */
function checkedJson(text, what) {
  try {
    JSON.parse(text);
    return text;
  } catch (error) {
    throw new Error(`${what} is not JSON: ${error.message}`, { cause: error });
  }
}

async function sendTyped() {
  const type = $('type').value;
  const body = type === 'json' ? checkedJson($('body').value, 'The body') : JSON.stringify($('body').value);
  const properties = checkedJson($('properties').value.trim() || '{}', 'The properties field');
  const delay = $('delay').value ? `,"delayMs":${Math.round($('delay').valueAsNumber * 1000)}` : '';
  const isBound = described !== undefined && described.address !== described.name;
  const name = isBound ? `${described.address}::${described.name}` : openName();
  const message = `{"type":"${type}","body":${body},"properties":${properties}${delay}}`;
  const { id, warning = '' } = await call('POST', queuePath('/messages', { name }), message);
  return `Sent ${id}. ${warning}`;
}

function send() {
  confirmAction({
    title: 'Send a message',
    question: `It goes to ${openName()}.`,
    verb: 'Send',
    fields: 'send-fields',
    run: sendTyped,
  });
}

function purge() {
  const body = JSON.stringify({ filter: typedFilter() });
  confirmAction({
    title: 'Purge',
    question: `Delete ${selection()} from ${openName()}, ready or scheduled? This cannot be undone.`,
    verb: 'Purge',
    run: async () => {
      const { count, warning = '' } = await call('POST', queuePath('/purge'), body);
      return `Deleted ${plural(count, 'message')}. ${warning}`;
    },
  });
}

function pauseOrResume() {
  const verb = $('pause').textContent;
  confirmAction({
    title: `${verb} delivery`,
    question: `${verb} delivery from ${openName()} to all of its consumers?`,
    verb,
    run: () => call('POST', queuePath(`/${verb.toLowerCase()}`)).then(() => `${verb}d.`),
  });
}

export function startActions() {
  $('send').addEventListener('click', send);
  $('redrive').addEventListener('click', () => redrive());
  $('purge').addEventListener('click', purge);
  $('pause').addEventListener('click', pauseOrResume);
  $('cancel').addEventListener('click', () => $('dialog').close());
  $('messages').addEventListener('click', ({ target: { name, value } }) => {
    if (name === 'redrive') redrive(value);
    if (name === 'delete') deleteMessage(value);
  });
}
