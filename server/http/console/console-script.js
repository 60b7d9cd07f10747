/* global document, history, location, sessionStorage, window */
// Runs in the browser. Whatever comes from the broker reaches the page as text nodes, never as markup.

const REFRESH_MS = 2000;
const QUEUES_PER_PAGE = 50;
const MESSAGES_SHOWN = 50;
const SAMPLES = 30;
const MAX_BODY_CHARACTERS = 20_000;
const LOGIN_KEY = `corewire.login:${location.pathname}`;
/** The page is the gateway's root, whatever prefix a proxy puts before it. */
const ROOT = location.origin + location.pathname.replace(/\/?$/, '/');

const $ = (id) => document.getElementById(id);
const number = (value) => value?.toLocaleString('en') ?? '–';
const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

function showNotice(node, text = '', isProblem = false) {
  node.textContent = text;
  node.classList.toggle('problem', isProblem);
}

function duration(ms) {
  if (ms === undefined) return '–';
  const units = [
    [86_400_000, 'd'],
    [3_600_000, 'h'],
    [60_000, 'min'],
  ];
  const [size, unit] = units.find(([least]) => ms >= least) ?? [1000, 's'];
  return `${Math.floor(ms / size)} ${unit}`;
}

// Calling the gateway

let authorization = sessionStorage.getItem(LOGIN_KEY);

/** Keeps every digit of a number that a double would round, in browsers that can. */
function parseJson(text) {
  return JSON.parse(text, (_key, value, context) =>
    typeof value === 'number' && context && context.source !== String(value)
      ? JSON.rawJSON(context.source)
      : value,
  );
}

async function call(method, path, body) {
  const response = await fetch(ROOT + path, {
    method,
    body,
    headers: { ...(authorization && { authorization }), ...(body && { 'content-type': 'application/json' }) },
    // Otherwise the browser would answer a wrong password with a prompt of its own.
    credentials: authorization?.startsWith('Basic') ? 'omit' : 'same-origin',
    cache: 'no-store',
  });
  const text = await response.text();
  const json = response.headers.get('content-type')?.includes('json') ? parseJson(text) : undefined;
  if (response.ok) return json;
  const detail = json?.detail ?? `The gateway answered ${response.status}`;
  if (response.status === 401) askForLogin(response.headers.get('www-authenticate') ?? '', detail);
  throw new Error(detail);
}

function withQuery(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  return `${path}?${given.map(([key, value]) => `${key}=${encodeURIComponent(value)}`).join('&')}`;
}

/** A route of a queue. Its name goes in the query, where no proxy takes a slash or a dot for part of the path. */
const queuePath = (rest = '', query = {}) => withQuery(`v1/queues/-${rest}`, { name: openName(), ...query });

/** Wraps a loader so that an answer is dropped if a later call has overtaken it. */
function latestOnly(load, show, fail) {
  let latest = 0;
  return async () => {
    const turn = ++latest;
    try {
      const result = await load();
      if (turn === latest) show(result);
    } catch (error) {
      if (turn === latest) fail(error);
    }
  };
}

// Logging in

function askForLogin(challenge, detail) {
  if (!$('login').hidden) return;
  const isBasic = /^basic/i.test(challenge);
  $('user-field').hidden = !isBasic;
  $('secret-label').textContent = isBasic ? 'Password' : 'Token';
  showNotice($('login-notice'), authorization ? detail : '', true);
  setLogin(null);
  $('login').hidden = false;
  $('main').hidden = true;
  $(isBasic ? 'user' : 'secret').focus();
}

function setLogin(value) {
  authorization = value;
  if (value) sessionStorage.setItem(LOGIN_KEY, value);
  else sessionStorage.removeItem(LOGIN_KEY);
  $('log-out').hidden = !value;
}

$('login').addEventListener('submit', (event) => {
  event.preventDefault();
  const secret = $('secret').value;
  const pair = new TextEncoder().encode(`${$('user').value}:${secret}`);
  setLogin(
    $('user-field').hidden ? `Bearer ${secret.trim()}` : `Basic ${btoa(String.fromCharCode(...pair))}`,
  );
  $('secret').value = '';
  $('login').hidden = true;
  $('main').hidden = false;
  void loadQueues();
  openQueue();
});

$('log-out').addEventListener('click', () => {
  setLogin(null);
  location.reload();
});

// The list of queues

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
  Object.assign(node.querySelector('a'), { textContent: name, href: `#${encodeURIComponent(name)}` });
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

function markOpenRow() {
  for (const [name, { node }] of rows) node.classList.toggle('open', name === openName());
}

const loadQueues = latestOnly(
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

$('prefix').addEventListener('input', () => turnTo(['']));
$('next').addEventListener('click', () => turnTo([...pageStarts, [...rows.keys()].at(-1)]));
$('previous').addEventListener('click', () => turnTo(pageStarts.length > 1 ? pageStarts.slice(0, -1) : ['']));
$('find').addEventListener('submit', (event) => {
  event.preventDefault();
  location.hash = encodeURIComponent($('prefix').value);
});

// One queue

/** The open queue as last described, if it could be. */
let described;

/** A purge or redrive takes what the field holds, even if it has not been applied to the list yet. */
const typedFilter = () => ($('filter').disabled ? '' : $('filter').value.trim());

function openName() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return location.hash.slice(1);
  }
}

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

const loadFacts = latestOnly(
  () => call('GET', queuePath()),
  showFacts,
  (error) => {
    described = undefined;
    $('facts').replaceChildren(element('div', {}, element('dt', {}, error.message)));
  },
);

function bodyText({ type, body, bodyBytes }) {
  if (body === undefined) return bodyBytes === undefined ? '' : `A body of ${plural(bodyBytes, 'byte')}`;
  if (type === 'json' || typeof body !== 'string') return JSON.stringify(body, null, 2);
  try {
    // Java applications send JSON as plain text.
    return type === 'text' && /^\s*[[{]/.test(body) ? JSON.stringify(parseJson(body), null, 2) : body;
  } catch {
    return body;
  }
}

function originLine({ brokerProperties = {} }) {
  const { _AMQ_ORIG_QUEUE: queue, _AMQ_ORIG_ADDRESS: address, _AMQ_ACTUAL_EXPIRY: expiry } = brokerProperties;
  if (!queue && !address) return undefined;
  const name = String(queue ?? address);
  return element(
    'p',
    { className: 'origin' },
    expiry ? 'Expired on ' : 'Came from ',
    element('a', { href: `#${encodeURIComponent(name)}` }, name),
    queue && address && address !== queue && `, at the address ${address}`,
  );
}

function messageCard(message) {
  const { id, type, timestamp, deliverAt, properties = {} } = message;
  const text = bodyText(message);
  const cut = text.length - MAX_BODY_CHARACTERS;
  const origin = originLine(message);
  const isWaiting = $('state').value === 'scheduled';
  const time = isWaiting ? deliverAt : timestamp;
  const when = time > 0 && `${isWaiting ? 'due ' : ''}${new Date(time).toLocaleString()}`;
  const button = (label, action) => element('button', { onclick: () => action(id) }, label);
  const pairs = Object.entries(properties).map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
  return element(
    'article',
    {},
    element(
      'div',
      { className: 'bar' },
      element('code', {}, id),
      element('small', {}, [type === 'bytes' ? 'bytes, as base64' : type, when].filter(Boolean).join(' · ')),
      origin && button('Redrive', redrive),
      button('Delete', deleteMessage),
    ),
    origin,
    text && element('pre', {}, text.slice(0, MAX_BODY_CHARACTERS)),
    cut > 0 && element('small', {}, `${plural(cut, 'more character')} not shown`),
    pairs.length > 0 &&
      element('p', { className: 'tags' }, ...pairs.map((pair) => element('code', {}, pair))),
    element(
      'details',
      {},
      element('summary', {}, 'Headers'),
      element('pre', {}, JSON.stringify({ ...message, body: undefined }, null, 2)),
    ),
  );
}

const loadMessages = latestOnly(
  () => {
    const query =
      $('state').value === 'scheduled'
        ? { state: 'scheduled' }
        : { filter: typedFilter(), decodeBytes: true };
    return call('GET', queuePath('/messages', { max: MESSAGES_SHOWN, ...query }));
  },
  ({ messages, more, warning }) => {
    $('messages').replaceChildren(...messages.map(messageCard));
    const extent = more ? `These are the first ${messages.length}.` : messages.length ? '' : 'No messages.';
    showNotice($('messages-notice'), warning ?? extent, warning !== undefined);
  },
  (error) => {
    $('messages').replaceChildren();
    showNotice($('messages-notice'), error.message, true);
  },
);

function applyFilter() {
  $('filter').disabled = $('state').value === 'scheduled';
  void loadMessages();
}

function openQueue() {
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

// Actions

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
      if (!$('login').hidden) $('dialog').close();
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

async function send() {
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

$('send').addEventListener('click', () =>
  confirmAction({
    title: 'Send a message',
    question: `It goes to ${openName()}.`,
    verb: 'Send',
    fields: 'send-fields',
    run: send,
  }),
);

$('redrive').addEventListener('click', () => redrive());

$('purge').addEventListener('click', () => {
  const body = JSON.stringify({ filter: typedFilter() });
  confirmAction({
    title: 'Purge',
    question: `Delete ${selection()} from ${openName()}, ready or scheduled? This cannot be undone.`,
    verb: 'Purge',
    run: async () => `Deleted ${plural((await call('POST', queuePath('/purge'), body)).count, 'message')}.`,
  });
});

$('pause').addEventListener('click', () => {
  const verb = $('pause').textContent;
  confirmAction({
    title: `${verb} delivery`,
    question: `${verb} delivery from ${openName()} to all of its consumers?`,
    verb,
    run: () => call('POST', queuePath(`/${verb.toLowerCase()}`)).then(() => `${verb}d.`),
  });
});

$('cancel').addEventListener('click', () => $('dialog').close());

// Starting

for (const page of ['docs', 'inspect']) $(page).href = ROOT + page;
setLogin(authorization);
await loadQueues();
if ($('login').hidden) openQueue();
for (;;) {
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  if (!document.hidden && $('login').hidden) await Promise.all([loadQueues(), openName() && loadFacts()]);
}
