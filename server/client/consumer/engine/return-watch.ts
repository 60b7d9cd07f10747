import { sleep } from '../../../support/index.js';
import type { Lookout } from '../session/peek.js';

const LOOK_AGAIN_MS = 50;

/**
 * Tells whether a nacked message that did not come before a marker has left its queue. The marker is no proof:
 * the whole queue waits while its head belongs to a group whose consumer, elsewhere, has no credit.
 */
export class ReturnWatch {
  isLooking = false;
  readonly #lookout: Lookout;

  constructor(lookout: Lookout) {
    this.#lookout = lookout;
  }

  /** Without the right to browse, the marker has to do. A look that fails shows nothing. */
  async look(onDone: (isEmpty: boolean) => void): Promise<void> {
    if (this.isLooking) return;
    this.isLooking = true;
    const isEmpty = (await this.#lookout.hasReadyMessage().catch(() => true)) !== true;
    if (!isEmpty) await sleep(LOOK_AGAIN_MS);
    this.isLooking = false;
    onDone(isEmpty);
  }
}
