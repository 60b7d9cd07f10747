export type MessageEvent =
  'sent' | 'confirmed' | 'delivered' | 'redelivered' | 'acked' | 'nacked' | 'rejected' | 'expired' | 'lost';

/** `unavailable` is a call that says nothing about its message, such as a refused connection or a 503. */
export type WebhookOutcome = 'delivered' | 'failed' | 'rejected' | 'unavailable';

type LogMethod = (fields: Record<string, unknown>, text: string) => void;

/** Where the delivery layer reports to. Nothing given to it holds a body, a receipt or a secret. */
export interface Observer {
  /** `name` is a queue or topic as the caller gave it, so a metric must bound how many it keeps. */
  count(event: MessageEvent, name: string, messages: number): void;
  reconnected(): void;
  /** The broker withheld credits for this long. */
  blocked(address: string, ms: number): void;
  /** The broker closed a consumer of a queue that still exists. */
  consumerClosed(queue: string): void;
  /** One HTTP call of the webhook on `queue` has ended after `ms`. */
  webhookCalled(queue: string, outcome: WebhookOutcome, ms: number): void;
  /** The number of paused webhooks on `queue` has changed. A 0 at the start makes the series exist. */
  webhookPaused(queue: string, change: 1 | -1 | 0): void;
  /** The same for the webhooks whose receives fail. */
  webhookReceiveFailing(queue: string, change: 1 | -1 | 0): void;
  log: { info: LogMethod; warn: LogMethod; error: LogMethod };
}
