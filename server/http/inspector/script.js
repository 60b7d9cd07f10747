// Runs in the browser. Users' text enters the page only as text nodes and field values.
/* global document */
const ROW_BYTES = 16;
const COLOURS = 7;
const MAX_WARNINGS = 5;
const TYPING_PAUSE_MS = 200;
const REDACTED = '"[redacted]"';
const EXAMPLE = [
  { packet: 'Handshake' },
  {
    packet: 'Send',
    message: {
      address: 'orders',
      body: '{"order":17,"total":"£9.50"}',
      timestamp: 1700000000000,
      properties: { region: 'eu', weight: 2.5 },
    },
    correlationId: 1,
  },
  { packet: 'SessionCommit', correlationId: 2 },
  { packet: 'Ping' },
];

const byId = (id) => document.getElementById(id);
const [input, json, status] = ['input', 'json', 'status'].map(byId);
/** The field that each byte and tree row belongs to: `{ row, cells }`. */
const fieldOf = new WeakMap();
let lit;
let lastAction = () => {};
let inFlight = new AbortController();
let typingTimer;
let savedUrl;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function report(text, failed = false) {
  status.textContent = text;
  status.classList.toggle('failed', failed);
}

async function post(route, query, body, signal) {
  const [protocolVersion, token] = [byId('version').value, byId('token').value.trim()];
  const search = new URLSearchParams({ ...query, ...(protocolVersion && { protocolVersion }) });
  const headers = {
    'content-type': 'application/octet-stream',
    ...(token && { authorization: `Bearer ${token}` }),
  };
  return fetch(`v1/codec/${route}?${search}`, { method: 'POST', headers, body, signal });
}

async function readJson(response) {
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer;
  const detail = answer.detail ?? answer.message ?? `The gateway answered ${response.status}`;
  return { ...answer, failure: response.status === 401 ? `${detail} (enter a token above)` : detail };
}

async function encode(text, signal) {
  const response = await post('encode', { to: 'hex' }, text, signal);
  if (response.ok) return response.text();
  throw new Error((await readJson(response)).failure);
}

/** Draws the bytes and the tree, and returns the packets. */
async function decode(body, signal) {
  const query = { redact: !byId('reveal').checked };
  const ask = async (spans) => readJson(await post('decode', { ...query, spans }, body, signal));
  let answer = body === '' ? {} : await ask(true);
  const isTooLargeToDraw = answer.code === 'LIMIT_EXCEEDED';
  if (isTooLargeToDraw) answer = await ask(false);
  signal.throwIfAborted();
  const { packets = [], frames = [], warnings = [], failure } = answer;
  draw(frames);
  const size = frames.reduce((sum, frame) => sum + frame.length, 0);
  const count = `${packets.length} ${packets.length === 1 ? 'packet' : 'packets'}`;
  const summary = `${count}, ${isTooLargeToDraw ? 'too large to show field by field' : `${size} bytes`}`;
  const unlisted = warnings.length > MAX_WARNINGS && `${warnings.length - MAX_WARNINGS} more warnings`;
  const notes = [packets.length > 0 && summary, failure, ...warnings.slice(0, MAX_WARNINGS), unlisted].filter(
    Boolean,
  );
  report(notes.join('. '), failure !== undefined);
  return packets;
}

/** Only the latest action may change the page. It runs again when a setting changes. */
function run(action) {
  clearTimeout(typingTimer);
  inFlight.abort();
  inFlight = new AbortController();
  const { signal } = inFlight;
  lastAction = action;
  action(signal).catch((error) => signal.aborted || report(error.message, true));
}

function showWire(body) {
  run(async (signal) => {
    const packets = await decode(body, signal);
    json.value = packets.map((packet) => JSON.stringify(packet, null, 2)).join('\n');
    offerToSave();
  });
}

function showJson() {
  run(async (signal) => {
    const text = json.value;
    input.value = text.trim() === '' ? '' : await encode(text, signal);
    await decode(input.value, signal);
    if (text.includes(REDACTED)) status.append(`. These bytes hold ${REDACTED} in place of a password`);
    offerToSave();
  });
}

function showFile(file) {
  if (file === undefined) return;
  input.value = '';
  showWire(file);
}

function offerToSave() {
  byId('save').disabled = json.value.trim() === '';
}

async function save() {
  const response = await post('encode', {}, json.value);
  if (!response.ok) throw new Error((await readJson(response)).failure);
  URL.revokeObjectURL(savedUrl);
  savedUrl = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement('a'), { href: savedUrl, download: 'frames.bin' }).click();
}

function draw(frames) {
  const [bytes, tree] = [document.createDocumentFragment(), document.createDocumentFragment()];
  for (const frame of frames) {
    const block = bytes.appendChild(element('div', 'frame'));
    const root = tree.appendChild(branch(frame.packet, `${originOf(frame)}, ${frame.length} bytes`));
    const branches = new Map([['', root]]);
    frame.spans.forEach((span, index) => {
      const colour = `c${index % COLOURS}`;
      const next = frame.spans[index + 1];
      const field = {
        row: drawField(span, next, colour, branches),
        cells: drawBytes(span, frame, colour, block),
      };
      for (const node of [field.row, ...field.cells]) fieldOf.set(node, field);
    });
  }
  byId('bytes').replaceChildren(bytes);
  byId('tree').replaceChildren(tree);
}

function originOf({ capture, offset }) {
  if (capture === undefined) return `offset ${offset}`;
  return `${capture.time.slice(11, 26)}, connection ${capture.connection}, from the ${capture.from}`;
}

function branch(name, note = '') {
  const node = element('details', '', element('summary', '', name, element('small', '', note)));
  node.open = true;
  return node;
}

function branchAt(path, branches) {
  const key = path.join('.');
  if (!branches.has(key)) {
    branches.set(key, branchAt(path.slice(0, -1), branches).appendChild(branch(String(path.at(-1)))));
  }
  return branches.get(key);
}

function drawField({ path, text }, next, colour, branches) {
  // A count or a not-null marker goes inside the branch that it opens.
  const opensBranch =
    next?.path.length > path.length && path.every((step, depth) => step === next.path[depth]);
  const name = opensBranch ? '(prefix)' : String(path.at(-1));
  const row = element(
    'div',
    `field ${colour}`,
    element('span', 'name', name),
    element('span', 'value', text),
  );
  row.tabIndex = 0;
  return branchAt(opensBranch ? path : path.slice(0, -1), branches).appendChild(row);
}

/** One cell of hex and one of letters for each row that the field touches. */
function drawBytes({ start, end, hex }, frame, colour, block) {
  const cells = [];
  for (let at = start; at < end;) {
    const column = (at - frame.offset) % ROW_BYTES;
    if (column === 0) {
      const parts = [
        element('span', 'offset', String(at)),
        element('span', 'hex'),
        element('span', 'letters'),
      ];
      block.append(element('div', 'row', ...parts));
    }
    const count = Math.min(end - at, ROW_BYTES - column);
    const pairs =
      hex?.slice(2 * (at - start), 2 * (at - start + count)).match(/../g) ?? Array(count).fill('••');
    const [, hexColumn, letterColumn] = block.lastChild.children;
    cells.push(
      hexColumn.appendChild(element('span', colour, pairs.join(' '))),
      letterColumn.appendChild(element('span', colour, pairs.map(letterOf).join(''))),
    );
    at += count;
  }
  return cells;
}

function letterOf(pair) {
  const byte = parseInt(pair, 16);
  return byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : '.';
}

function highlight({ target }) {
  const field = fieldOf.get(target.closest('.field') ?? target);
  if (field === undefined) return undefined;
  for (const node of lit ?? []) node.classList.remove('lit');
  lit = [field.row, ...field.cells];
  for (const node of lit) node.classList.add('lit');
  return field;
}

function find(event) {
  const field = highlight(event);
  if (field === undefined) return;
  for (let parent = field.row.closest('details'); parent; parent = parent.parentElement.closest('details')) {
    parent.open = true;
  }
  for (const node of [field.row, field.cells[0]]) node.scrollIntoView({ block: 'nearest' });
}

function afterTyping(action) {
  return () => {
    clearTimeout(typingTimer);
    inFlight.abort();
    typingTimer = setTimeout(action, TYPING_PAUSE_MS);
  };
}

input.oninput = afterTyping(() => showWire(input.value.trim() === '' ? '' : input.value));
json.oninput = afterTyping(showJson);
for (const id of ['version', 'reveal', 'token']) byId(id).oninput = afterTyping(() => run(lastAction));
for (const pane of ['bytes', 'tree'].map(byId)) {
  pane.onmouseover = highlight;
  pane.onclick = find;
  pane.addEventListener('focusin', find);
}
byId('example').onclick = () => {
  json.value = EXAMPLE.map((packet) => JSON.stringify(packet)).join('\n');
  showJson();
};
byId('open').onclick = () => byId('file').click();
byId('file').onchange = ({ target }) => {
  showFile(target.files[0]);
  // Otherwise choosing the same file again would fire no event.
  target.value = '';
};
byId('save').onclick = () => save().catch((error) => report(error.message, true));
for (const type of ['dragover', 'dragleave', 'drop']) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes('Files')) return;
    event.preventDefault();
    document.body.classList.toggle('dragging', type === 'dragover');
    if (type === 'drop') showFile(event.dataTransfer.files[0]);
  });
}
