import { WaitQueue } from '../../support/index.js';
import { DeliveryError } from '../errors.js';
import type { LeaseListener } from '../leases/lease.js';

/** The leases of one stream: how many more it may have, and whether its reader is still at work. */
export class StreamLeases {
  room: number;
  readonly #stalled = new AbortController();
  readonly #leaseEnded = new WaitQueue();
  #answers = 0;

  constructor(maxUnsettled: number) {
    this.room = maxUnsettled;
  }

  /** Fires when a lease has run out and the reader has answered for none since it began. More would only expire too. */
  get stalled(): AbortSignal {
    return this.#stalled.signal;
  }

  async untilRoom(signal: AbortSignal): Promise<void> {
    while (this.room <= 0) await this.#leaseEnded.wait({ signal });
  }

  granted(count: number): LeaseListener {
    const answersBefore = this.#answers;
    this.room -= count;
    return {
      onAnswer: () => {
        this.#answers++;
      },
      onExpiry: () => {
        if (this.#answers > answersBefore) return;
        const why = 'a lease ran out, and no message had been settled or extended since it began';
        this.#stalled.abort(new DeliveryError('LEASE_EXPIRED', `The stream has ended: ${why}`));
      },
      onEnded: (ended) => {
        this.room += ended;
        this.#leaseEnded.wakeAll();
      },
    };
  }
}
