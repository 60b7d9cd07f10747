import type { Readable } from 'node:stream';
import type { Caller } from '../options.js';

export type SettleAction =
  | { action: 'ack' }
  | { action: 'nack'; delayMs?: number | undefined }
  | { action: 'reject'; reason?: string | undefined; onWarning?: (warning: string) => void }
  | { action: 'extend'; leaseMs: number };

export interface OpenedBody {
  headers: Record<string, string>;
  stream: Readable;
}

/** The way to the other replicas, each of which holds the leases that it gave out. */
export interface Replicas {
  /** An error for each receipt that failed, at its index. */
  settle(
    url: string,
    action: SettleAction,
    receipts: string[],
    caller: Caller,
  ): Promise<(Error | undefined)[]>;
  openBody(url: string, receipt: string, caller: Caller): Promise<OpenedBody>;
}
