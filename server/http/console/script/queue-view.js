/* global document, history, location, window */
import { call, latestOnly, queuePath } from './calls.js';
import { $, element, showNotice } from './dom.js';
import { duration, number } from './format.js';
import { openName } from './location.js';
import { messageCard } from './message-card.js';
import { markOpenRow } from './queue-list.js';

const MESSAGES_SHOWN = 50;

/** The open queue as last described, if it could be. */
export let described;

/** A purge or redrive takes what the field holds, even if it has not been applied to the list yet. */
export const typedFilter = () => ($('filter').disabled ? '' : $('filter').value.trim());

const showsScheduled = () => $('state').value === 'scheduled';

function showFacts(queue) {
  described = queue;
  const facts = [
    ['Messages', number(queue.messageCount)],
    ['Scheduled', number(queue.scheduledCount)],
    ['Delivering', number(queue.deliveringCount)],
    ['Consumers', number(queue.consumerCount)],
    ['Oldest', duration(queue.oldestAgeMs)],
    ['Dead letters go to', queue.deadLetterAddress ?? '–'],
  ];
  $('facts').replaceChildren(
    ...facts.map(([term, value]) => element('div', {}, element('dt', {}, term), element('dd', {}, value))),
  );
  $('pause').textContent = queue.paused ? 'Resume' : 'Pause';
}

export const loadFacts = latestOnly(
  () => call('GET', queuePath()),
  showFacts,
  (error) => {
    described = undefined;
    $('facts').replaceChildren(element('div', {}, element('dt', {}, error.message)));
  },
);

export const loadMessages = latestOnly(
  () => {
    const query = showsScheduled() ? { state: 'scheduled' } : { filter: typedFilter(), decodeBytes: true };
    return call('GET', queuePath('/messages', { max: MESSAGES_SHOWN, ...query }));
  },
  ({ messages, more, warning }) => {
    $('messages').replaceChildren(...messages.map((message) => messageCard(message, showsScheduled())));
    const extent = more ? `These are the first ${messages.length}.` : messages.length ? '' : 'No messages.';
    showNotice($('messages-notice'), warning ?? extent, warning !== undefined);
  },
  (error) => {
    $('messages').replaceChildren();
    showNotice($('messages-notice'), error.message, true);
  },
);

function applyFilter() {
  $('filter').disabled = showsScheduled();
  void loadMessages();
}

export function openQueue() {
  const name = openName();
  document.title = name ? `${name} · corewire` : 'corewire console';
  $('main').classList.toggle('has-queue', name !== '');
  markOpenRow();
  if (name === '') return;
  described = undefined;
  $('name').textContent = name;
  $('facts').replaceChildren();
  $('messages').replaceChildren();
  $('view').reset();
  showNotice($('outcome'));
  void loadFacts();
  applyFilter();
}

export function startQueueView() {
  $('state').addEventListener('change', applyFilter);
  $('view').addEventListener('submit', (event) => {
    event.preventDefault();
    applyFilter();
  });
  $('back').addEventListener('click', () => {
    history.pushState(null, '', location.pathname);
    openQueue();
  });
  window.addEventListener('hashchange', () => {
    $('dialog').close();
    openQueue();
  });
}
