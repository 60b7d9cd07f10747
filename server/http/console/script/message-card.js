import { element } from './dom.js';
import { parseJson, plural } from './format.js';
import { linkTo } from './location.js';

const MAX_BODY_CHARACTERS = 20_000;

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

function originLine({ properties = {}, brokerProperties = {} }) {
  const { _AMQ_ORIG_QUEUE: queue, _AMQ_ORIG_ADDRESS: address, _AMQ_ACTUAL_EXPIRY: expiry } = brokerProperties;
  if (!queue && !address) return undefined;
  const name = String(queue ?? address);
  const reason = { ...properties, ...brokerProperties }.corewireRejectReason;
  return element(
    'p',
    { className: 'origin' },
    expiry ? 'Expired on ' : 'Came from ',
    element('a', { href: linkTo(name) }, name),
    queue && address && address !== queue && `, at the address ${address}`,
    reason && `. Rejected: ${reason}`,
  );
}

/** Its buttons have their action as `name`, and the message's id as `value`. */
export function messageCard(message, isWaiting) {
  const { id, type, timestamp, deliverAt, properties = {} } = message;
  const text = bodyText(message);
  const cut = text.length - MAX_BODY_CHARACTERS;
  const origin = originLine(message);
  const time = isWaiting ? deliverAt : timestamp;
  const when = time > 0 && `${isWaiting ? 'due ' : ''}${new Date(time).toLocaleString()}`;
  const button = (label) => element('button', { name: label.toLowerCase(), value: id }, label);
  const pairs = Object.entries(properties).map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
  return element(
    'article',
    {},
    element(
      'div',
      { className: 'bar' },
      element('code', {}, id),
      element('small', {}, [type === 'bytes' ? 'bytes, as base64' : type, when].filter(Boolean).join(' · ')),
      origin && button('Redrive'),
      button('Delete'),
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
