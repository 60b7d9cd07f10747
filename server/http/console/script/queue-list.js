/* global location */
import { call, latestOnly, withQuery } from './calls.js';
import { $, showNotice } from './dom.js';
import { number } from './format.js';
import { linkTo, openName } from './location.js';

const QUEUES_PER_PAGE = 50;
const SAMPLES = 30;

/** The `after` of each page up to the one shown. */
let pageStarts = [''];
/** The rows on show, by queue name. They are kept across refreshes, and so keep the focus. */
let rows = new Map();

function sparkline(samples) {
  const top = Math.max(...samples, 1);
  const step = 60 / (SAMPLES - 1);
  const drawn = samples.length === 1 ? [samples[0], samples[0]] : samples;
  return drawn.map((depth, index) => `${60 - (drawn.length - 1 - index) * step},${17 - (depth / top) * 15}`);
}

function newRow(name) {
  const node = $('queue-row').content.firstElementChild.cloneNode(true);
  Object.assign(node.querySelector('a'), { textContent: name, href: linkTo(name) });
  return { node, samples: [] };
}

function updateRow({ node, samples }, queue) {
  if (samples.push(queue.messageCount) > SAMPLES) samples.shift();
  const notes = [queue.paused && 'paused', queue.routing === 'multicast' && `topic ${queue.address}`];
  node.querySelector('small').textContent = notes.filter(Boolean).join(' · ');
  node.querySelector('.depth').textContent = number(queue.messageCount);
  node.querySelector('.consumers').textContent = number(queue.consumerCount);
  node.querySelector('polyline').setAttribute('points', sparkline(samples).join(' '));
}

function showQueues({ queues, more }) {
  const before = [...rows.values()];
  rows = new Map(queues.map(({ name }) => [name, rows.get(name) ?? newRow(name)]));
  for (const queue of queues) updateRow(rows.get(queue.name), queue);
  const now = [...rows.values()];
  if (now.length !== before.length || now.some((row, index) => row !== before[index]))
    $('queues').replaceChildren(...now.map(({ node }) => node));
  markOpenRow();
  $('previous').disabled = pageStarts.length === 1;
  $('next').disabled = !more;
  $('pages').hidden = !more && pageStarts.length === 1;
  showNotice($('list-notice'), queues.length === 0 ? 'No queues to show. Type a name and press Enter.' : '');
}

export function markOpenRow() {
  for (const [name, { node }] of rows) node.classList.toggle('open', name === openName());
}

export const loadQueues = latestOnly(
  () => {
    const query = { prefix: $('prefix').value, max: QUEUES_PER_PAGE, after: pageStarts.at(-1) };
    return call('GET', withQuery('v1/queues', query));
  },
  showQueues,
  (error) => showNotice($('list-notice'), error.message, true),
);

function turnTo(starts) {
  pageStarts = starts;
  void loadQueues();
}

export function startQueueList() {
  $('prefix').addEventListener('input', () => turnTo(['']));
  $('next').addEventListener('click', () => turnTo([...pageStarts, [...rows.keys()].at(-1)]));
  $('previous').addEventListener('click', () =>
    turnTo(pageStarts.length > 1 ? pageStarts.slice(0, -1) : ['']),
  );
  $('find').addEventListener('submit', (event) => {
    event.preventDefault();
    location.hash = linkTo($('prefix').value);
  });
}
