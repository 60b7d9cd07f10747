import type { FastifyBaseLogger } from 'fastify';
import { countDroppedLogLine } from './log-output.js';

type Level = 'info' | 'warn' | 'error';

const WINDOW_MS = 10_000;
const LINES_PER_WINDOW = 5;

/** Logs a few lines of each kind every ten seconds. The next line that passes says how many did not. */
export class ThrottledLog {
  readonly #log: FastifyBaseLogger;
  readonly #windows = new Map<string, { start: number; events: number }>();

  constructor(log: FastifyBaseLogger) {
    this.#log = log;
  }

  /** `kind` must come from a fixed set, such as an error code. */
  write(level: Level, kind: string, fields: object, message: string): void {
    const now = performance.now();
    const window = this.#windows.get(kind);
    if (window !== undefined && now - window.start < WINDOW_MS) {
      if (++window.events <= LINES_PER_WINDOW) this.#write(level, fields, message);
      return;
    }
    const suppressed = (window?.events ?? 0) - LINES_PER_WINDOW;
    this.#windows.set(kind, { start: now, events: 1 });
    this.#write(level, suppressed > 0 ? { ...fields, suppressed } : fields, message);
  }

  /** A host app's logger may throw, as on a full disk, and that is no reason to fail a request. */
  #write(level: Level, fields: object, message: string): void {
    try {
      this.#log[level](fields, message);
    } catch {
      countDroppedLogLine();
    }
  }
}
