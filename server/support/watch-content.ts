import { errorMessage } from '../../codec/errors.js';
import { time } from './time.js';

export interface ContentWatch {
  /** What is in use now. */
  initial: string;
  read(): Promise<string>;
  /** Throws to refuse the content, which is then offered again at each look. */
  apply(content: string): void;
  /** Hears of each problem once. */
  onProblem(reason: string): void;
}

const LOOK_EVERY_MS = 1000;

/**
 * Calls `apply` when the content has changed, until the function that it returns is called. It polls, because
 * file events miss the symlink swap of Kubernetes and network mounts. A change must be seen twice, so that a
 * file that is half written is not used.
 */
export function watchContent(watch: ContentWatch): () => void {
  let inUse = watch.initial;
  let lastSeen: string | undefined;
  let lastProblem: string | undefined;
  let isStopped = false;
  const look = async (): Promise<void> => {
    try {
      const [before, content] = [lastSeen, await watch.read()];
      lastSeen = content;
      if (isStopped || content !== before) return;
      if (content !== inUse) watch.apply(content);
      [inUse, lastProblem] = [content, undefined];
    } catch (error) {
      if (errorMessage(error) !== lastProblem) watch.onProblem((lastProblem = errorMessage(error)));
    } finally {
      if (!isStopped) timer.refresh();
    }
  };
  const timer = time.setTimeout(() => void look(), LOOK_EVERY_MS).unref();
  return () => {
    isStopped = true;
    time.clearTimeout(timer);
  };
}
