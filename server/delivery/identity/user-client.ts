import { setMaxListeners } from 'node:events';
import type { CoreMessage } from '../../../codec/index.js';
import type { Client } from '../../client/index.js';
import type { RawBody } from '../../client/producer/raw-body.js';
import type { DeliveryContext } from '../context.js';
import { AdminCalls } from '../admin/admin-calls.js';
import { QueueAdmin } from '../admin/queue-admin.js';
import { QueueWatch } from '../admin/queue-watch.js';
import type { OpenedBody } from '../leases/replicas.js';
import { streamBrowsedBody } from '../receive/browsed-body.js';
import type { BodyRequest } from '../receive/browsed-body.js';
import { Receiving } from '../receive/receiving.js';
import { send, sendRaw } from '../send/send.js';
import type { SendOutcome, SendTarget } from '../send/send.js';
import { requestReply } from '../send/request-reply.js';
import { browse } from '../receive/browse.js';
import type { ReplyRequest } from '../send/request-reply.js';
import type { Browsed, BrowseRequest } from '../receive/browse.js';
import { LiveViews } from '../views/live-views.js';

/** All that a caller can do on the broker, under one identity and on one connection of its own. */
export class UserClient {
  /** The broker user whose credentials were passed through, or empty for the gateway's own login. */
  readonly identity: string;
  readonly client: Client;
  readonly receiving: Receiving;
  readonly views: LiveViews;
  readonly queues: QueueAdmin;
  readonly watch: QueueWatch;
  /** Aborts when the broker no longer accepts the password that was passed through. */
  readonly withdrawal = new AbortController();
  readonly #context: DeliveryContext;
  readonly #adminCalls: AdminCalls;
  #calls = 0;

  constructor(context: DeliveryContext, client: Client, identity: string) {
    this.identity = identity;
    this.client = client;
    this.receiving = new Receiving(context, client, identity);
    this.views = new LiveViews(context, client);
    this.#adminCalls = new AdminCalls(context.admission);
    this.queues = new QueueAdmin(context, client, this.#adminCalls);
    this.watch = new QueueWatch(context, client, this.#adminCalls);
    this.#context = context;
    setMaxListeners(0, this.withdrawal.signal);
  }

  /** Whether closing it would cut no send, poll or stream. */
  get isIdle(): boolean {
    return this.#calls === 0 && this.receiving.isIdle && this.views.isIdle && this.#adminCalls.isIdle;
  }

  send(target: SendTarget, messages: CoreMessage[]): Promise<SendOutcome> {
    return this.#track(send(this.#context, this.client, target, messages));
  }

  /** `message` gives the headers. If the body fails or ends in an error, nothing is sent. */
  sendRaw(target: SendTarget, message: CoreMessage, body: RawBody): Promise<SendOutcome> {
    return this.#track(sendRaw(this.#context, this.client, target, message, body));
  }

  async browse(request: BrowseRequest): Promise<Browsed> {
    return this.#track(browse(this.#context, this.client, request));
  }

  /** Resolves once the body has been found. The call counts as under way until that has been read. */
  openBrowsedBody(request: BodyRequest): Promise<OpenedBody> {
    return new Promise((resolve, reject) => {
      this.#track(streamBrowsedBody(this.#context, this.client, request, resolve)).catch(reject);
    });
  }

  async request(request: ReplyRequest, message: CoreMessage): Promise<string> {
    return this.#track(requestReply(this.#context, this.client, request, message));
  }

  /** The gateway's own client is never closed for being idle, so its hot path skips the count. */
  #track<Result>(call: Promise<Result>): Promise<Result> {
    if (this.identity === '') return call;
    this.#calls++;
    return call.finally(() => this.#calls--);
  }
}
