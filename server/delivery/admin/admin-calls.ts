import type { AdmissionControl } from '../admission-control.js';

/** The calls with which one broker identity looks at queues or changes them. */
export class AdminCalls {
  readonly #admission: AdmissionControl;
  #underWay = 0;

  constructor(admission: AdmissionControl) {
    this.#admission = admission;
  }

  get isIdle(): boolean {
    return this.#underWay === 0;
  }

  /** Runs `work` in a place among the waiters. Its signal fires with the caller's, or at shutdown. */
  async run<Result>(
    callerSignal: AbortSignal | undefined,
    work: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    this.#underWay++;
    try {
      return await this.#admission.whileWaiting(callerSignal, work);
    } finally {
      this.#underWay--;
    }
  }
}
