import { unescape } from 'node:querystring';
import { mappedHeadersOf, type HeaderMap } from '../../../schemas/message/header-map.js';
import { percentEncode, traceHeadersOf } from '../../../schemas/message/http-context.js';
import { toHttpMessage, type HttpMessage } from '../../../schemas/message/index.js';
import type { WebhookSettings } from '../../../schemas/settings/webhook-settings.js';
import { time } from '../../support/index.js';
import { VERSION } from '../../support/version.js';
import type { LeasedMessage } from '../receive/leased-messages.js';
import { CLOUD_EVENT_TYPE, structuredEvent } from './cloud-event.js';
import { Signer } from './signer.js';
import type { WebhookRequest } from './webhook-call.js';
import { uniqueIdOf } from './webhook-id.js';

/** Makes the requests of one webhook. */
export class WebhookRequests {
  readonly url: URL;
  readonly #origin: string;
  readonly #path: string;
  readonly #settings: WebhookSettings;
  readonly #headerMap: HeaderMap;
  readonly #signer: Signer;
  /** In lower case, so that each replaces a header of the same name. */
  readonly #fixedHeaders: Record<string, string>;

  constructor(settings: WebhookSettings, headerMap: HeaderMap) {
    this.#headerMap = headerMap;
    this.url = new URL(settings.url);
    this.#origin = this.url.origin;
    this.#path = this.url.pathname + this.url.search;
    this.#settings = settings;
    this.#signer = new Signer(settings);
    const { username, password } = this.url;
    const login = Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64');
    this.#fixedHeaders = {
      'user-agent': `corewire/${VERSION}`,
      ...(username + password !== '' && { authorization: `Basic ${login}` }),
      ...Object.fromEntries(
        Object.entries(settings.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]),
      ),
    };
  }

  /** Each call gets a new timestamp and signature. */
  requestFor(leased: LeasedMessage, traceHeaders: Record<string, string>): WebhookRequest {
    const { headers, body } = this.#payloadOf(leased);
    const id = percentEncode(uniqueIdOf(leased.message));
    const timestamp = String(Math.floor(time.epochMs() / 1000));
    if (this.#settings.format !== 'json')
      Object.assign(headers, mappedHeadersOf(leased.message, this.#headerMap));
    // Spreading into a new object costs several times as much.
    Object.assign(headers, traceHeaders, this.#fixedHeaders);
    headers['webhook-id'] = id;
    headers['webhook-timestamp'] = timestamp;
    const signature = this.#signer.sign(id, timestamp, body);
    if (signature !== undefined) headers['webhook-signature'] = signature;
    return {
      origin: this.#origin,
      path: this.#path,
      timeoutMs: this.#settings.timeoutMs,
      body,
      headers,
    };
  }

  /** A signature covers the whole body, so one that is too large to hold goes as a URL to fetch it from. */
  #payloadOf({ lease, message, json, reading }: LeasedMessage): HttpMessage {
    const { format, queue } = this.#settings;
    const isInline = lease.body === 'inline';
    if (format === 'raw' && isInline) return toHttpMessage(message, reading);
    const trace = traceHeadersOf(message);
    if (format !== 'cloudevents')
      return { headers: { ...trace, 'content-type': 'application/json' }, body: json };
    const bodyUrl = isInline ? undefined : (JSON.parse(json) as { bodyUrl: string }).bodyUrl;
    const body = structuredEvent(message, queue, reading, bodyUrl);
    return { headers: { ...trace, 'content-type': CLOUD_EVENT_TYPE }, body };
  }
}
