import { CorewireError } from '../../../codec/errors.js';
import {
  abortError,
  atLeast,
  LinkedList,
  Watchdog,
  type ListNode,
  type Waiter,
} from '../../support/index.js';
import { RequestError, toError } from '../errors.js';

export interface PipelineOptions<Reply = unknown> {
  /** Requests written and not yet answered. */
  maxInFlight: number;
  /** Requests queued behind those. */
  maxWaiting: number;
  /** From the call to the reply, time in the queue included. Infinity for no limit. */
  timeoutMs: number;
  /** Called after each request that runs out of time, whether or not it was `written`. */
  onTimeout?: (error: RequestError) => void;
  /** Whether a reply is a refusal, which answers a request of many `replies` at once. */
  isRefusal?: (reply: Reply) => boolean;
}

export interface RequestOptions {
  signal?: AbortSignal;
  /** Whether the reply carries the request's id, and so may come out of order. Defaults to false. */
  correlated?: boolean;
  timeoutMs?: number;
  /** How many replies the peer owes for what is written. The last is the answer. Defaults to 1. */
  replies?: number;
}

type Write = (correlationId: number) => void;

const UNCORRELATED = -1;

/** A class, so that a request allocates no closures of its own. */
class Request<Reply> implements Waiter {
  repliesOwed = 1;
  deadline = Infinity;
  deadlineLink: ListNode<Waiter> | undefined;
  link: ListNode<Request<Reply>> | undefined;
  /** Dropped once called, so that a request in flight does not hold on to its payload. */
  write: Write | undefined;

  constructor(
    readonly signal: AbortSignal | undefined,
    readonly timeoutMs: number,
    readonly correlated: boolean,
    readonly resolve: (reply: Reply) => void,
    readonly reject: (error: Error) => void,
    readonly abandon: (request: Request<Reply>, aborted?: AbortSignal) => void,
  ) {}

  abort(signal: AbortSignal): void {
    this.abandon(this, signal);
  }

  expire(): void {
    this.abandon(this);
  }
}

function abortedRequest(signal: AbortSignal, written: boolean): RequestError {
  const { code, message, name, retryable, cause } = abortError(signal);
  const error = new RequestError(code, message, { retryable, cause, written });
  error.name = name;
  return error;
}

function failedRequest(cause: Error, written: boolean): RequestError {
  const { code, retryable } =
    cause instanceof CorewireError ? (cause as CorewireError) : { code: 'CONNECTION_LOST', retryable: true };
  return new RequestError(code, cause.message, { retryable, cause, written });
}

/** Matches replies to the requests of one channel, many of which may be in flight at once. */
export class Pipeline<Reply> {
  readonly #options: PipelineOptions<Reply>;
  readonly #waiting = new LinkedList<Request<Reply>>();
  readonly #inOrder = new LinkedList<Request<Reply>>();
  readonly #byId = new Map<number, Request<Reply>>();
  readonly #watchdog = new Watchdog();
  #nextId = 1;

  constructor(options: PipelineOptions<Reply>) {
    atLeast(1, 'maxInFlight', options.maxInFlight);
    atLeast(0, 'maxWaiting', options.maxWaiting);
    atLeast(0, 'timeoutMs', options.timeoutMs);
    this.#options = options;
  }

  /** Requests that the peer still owes a reply, those whose callers gave up included. */
  get inFlight(): number {
    return this.#inOrder.size + this.#byId.size;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  /** Calls `write` now if there is room, else in its turn. An uncorrelated request is given the id -1. */
  request(write: Write, options?: RequestOptions): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const { maxInFlight, maxWaiting } = this.#options;
      const signal = options?.signal;
      if (signal?.aborted) throw abortedRequest(signal, false);
      const mustWait = this.waiting > 0 || this.inFlight >= maxInFlight;
      if (mustWait && this.waiting >= maxWaiting) {
        const message = `${this.inFlight} requests are in flight and ${this.waiting} more are waiting`;
        throw new RequestError('PIPELINE_FULL', message, { retryable: true, written: false });
      }
      const timeoutMs = atLeast(0, 'timeoutMs', options?.timeoutMs ?? this.#options.timeoutMs);
      const request = new Request(
        signal,
        timeoutMs,
        options?.correlated ?? false,
        resolve,
        reject,
        this.#abandon,
      );
      request.write = write;
      request.repliesOwed = options?.replies ?? 1;
      this.#watchdog.watch(request);
      if (mustWait) request.link = this.#waiting.push(request);
      else this.#start(request);
    });
  }

  /** Answers the request with this id if it is above 0, else the oldest uncorrelated one. False if none. */
  settle(reply: Reply, correlationId: number = UNCORRELATED): boolean {
    // Artemis 2.18 reuses reply objects, and so answers some uncorrelated requests with the id 0.
    const request = correlationId > 0 ? this.#byId.get(correlationId) : this.#inOrder.first;
    if (!request) return false;
    if (--request.repliesOwed > 0) {
      if (this.#options.isRefusal?.(reply)) request.resolve(reply);
      return true;
    }
    if (request.correlated) this.#byId.delete(correlationId);
    else this.#inOrder.shift();
    this.#watchdog.unwatch(request);
    // If its caller gave up, the promise is already rejected and the late reply ends here.
    request.resolve(reply);
    this.#startWaiting();
    return true;
  }

  /** Rejects every request with a RequestError that has this error's code. The pipeline is then as new. */
  failAll(error: Error): void {
    const written = failedRequest(error, true);
    const unwritten = failedRequest(error, false);
    for (let request; (request = this.#inOrder.shift());) this.#fail(request, written);
    for (const request of this.#byId.values()) this.#fail(request, written);
    this.#byId.clear();
    for (let request; (request = this.#waiting.shift());) this.#fail(request, unwritten);
    this.#watchdog.rest();
  }

  #startWaiting(): void {
    while (this.inFlight < this.#options.maxInFlight) {
      const request = this.#waiting.shift();
      if (!request) return;
      this.#start(request);
    }
  }

  #start(request: Request<Reply>): void {
    // The place is taken first, because `write` may call back into the pipeline.
    const id = request.correlated ? this.#nextId++ : UNCORRELATED;
    if (request.correlated) this.#byId.set(id, request);
    else request.link = this.#inOrder.push(request);
    const { write } = request;
    request.write = undefined;
    try {
      write?.(id);
    } catch (error) {
      this.#byId.delete(id);
      this.#inOrder.remove(request.link);
      this.#fail(request, toError(error));
    }
  }

  #fail(request: Request<Reply>, error: Error): void {
    this.#watchdog.unwatch(request);
    request.reject(error);
  }

  /** A written request keeps its place, or its reply would be taken for the next one's. */
  readonly #abandon = (request: Request<Reply>, aborted?: AbortSignal): void => {
    const written = request.write === undefined;
    this.#waiting.remove(request.link);
    if (aborted) {
      this.#fail(request, abortedRequest(aborted, written));
      return;
    }
    const message = written
      ? `No reply came within ${request.timeoutMs} ms`
      : `The request was not sent: those before it got no reply within ${request.timeoutMs} ms`;
    const error = new RequestError('TIMEOUT', message, { retryable: true, written });
    this.#fail(request, error);
    this.#options.onTimeout?.(error);
  };
}
