import type { Dispatcher } from 'undici';
import type { ProtobufTypes } from '../../schemas/protobuf/protobuf.js';
import type { Settings } from '../../schemas/settings/settings.js';
import type { Observer } from './observer.js';

export interface DeliveryOptions {
  /** With `broker` set: starting an embedded broker is the caller's job. */
  settings: Settings & { broker: string };
  observer: Observer;
  protobuf?: ProtobufTypes | undefined;
  /** The URL at which a leased body can be fetched. */
  bodyUrl: (receipt: string) => string;
  /** Carries the calls of webhooks, in place of real HTTP. The service destroys it when it closes. */
  webhookDispatcher?: Dispatcher | undefined;
}

export interface Credentials {
  user: string;
  password: string;
}

/** Who presents a receipt. */
export interface Caller {
  /** Under HTTP Basic, the `identity` of the caller's bridge. Otherwise empty. */
  identity: string;
  mayReceive(queue: string): boolean;
  /** Passed on to the replica that owns a receipt, which checks it again. */
  authorization: string | undefined;
  /** The request came from another replica, and so goes no further. */
  isForwarded: boolean;
}

/** Marks a request from another replica. */
export const FORWARDED_HEADER = 'corewire-forwarded';
