import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import type { Settings } from '../../../schemas/settings/settings.js';

const MIB = 1024 * 1024;
/** Forced collections are at least this far apart, and take a tenth of the time at most. */
const COLLECTION_PAUSE_MS = 1000;
const COLLECTION_PAUSE_FACTOR = 10;
/** After this long with no work, shedding has freed all the resident memory that it can. */
const SETTLE_MS = 3000;
/** How far resident memory may grow past the level at which it settled. */
const SETTLED_HEADROOM = 1.1;

type MemorySettings = Pick<Settings, 'maxHeapBytes' | 'maxHeapPercent' | 'maxRssBytes' | 'maxRssPercent'>;

/** Tells whether memory is past its limits for a reason that shedding load can cure. */
export class MemoryWatch {
  readonly #maxHeap: number;
  readonly #heapSetting: string;
  readonly #maxRss: number;
  readonly #rssSetting: string;
  readonly #onSettled: (rssBytes: number, setting: string) => void;
  #allowedRss: number;
  #nextCollectionAt = 0;
  #idleSince: number | undefined;

  constructor(
    { maxHeapBytes, maxHeapPercent, maxRssBytes, maxRssPercent }: MemorySettings,
    onSettled: (rssBytes: number, setting: string) => void,
  ) {
    const share = (oldSpaceLimit() * maxHeapPercent) / 100 || Infinity;
    this.#maxHeap = Math.min(maxHeapBytes || Infinity, share);
    this.#heapSetting = this.#maxHeap === share ? 'maxHeapPercent' : 'maxHeapBytes';
    this.#maxRss = this.#allowedRss = maxRssBytes || (containerLimit() * maxRssPercent) / 100 || Infinity;
    this.#rssSetting = maxRssBytes ? 'maxRssBytes' : 'maxRssPercent';
    this.#onSettled = onSettled;
  }

  /** Why new work must be shed, if it must. `isIdle` says that no request holds a body. */
  async sample(isIdle: boolean): Promise<string | undefined> {
    let excess = this.#excess();
    // A process that sheds allocates little, so V8 would keep its garbage for good.
    if (excess && (await this.#collectGarbage())) excess = this.#excess();
    if (excess !== 'rss' || !isIdle) this.#idleSince = undefined;
    else if (performance.now() - (this.#idleSince ??= performance.now()) > SETTLE_MS) {
      // What is left is free memory that the allocator keeps, and that new work will use again.
      const rss = process.memoryUsage.rss();
      [this.#allowedRss, this.#idleSince] = [rss * SETTLED_HEADROOM, undefined];
      this.#onSettled(rss, this.#rssSetting);
      return undefined;
    }
    if (excess === 'heap') return `its heap is past ${this.#heapSetting}`;
    return excess && `its memory is past ${this.#rssSetting}`;
  }

  #excess(): 'heap' | 'rss' | undefined {
    if (getHeapStatistics().used_heap_size > this.#maxHeap) return 'heap';
    if (this.#maxRss === Infinity) return undefined;
    const rss = process.memoryUsage.rss();
    this.#allowedRss = Math.max(this.#maxRss, Math.min(this.#allowedRss, rss * SETTLED_HEADROOM));
    return rss > this.#allowedRss ? 'rss' : undefined;
  }

  async #collectGarbage(): Promise<boolean> {
    const start = performance.now();
    if (start < this.#nextCollectionAt) return false;
    this.#nextCollectionAt = Infinity;
    await collectGarbage();
    const end = performance.now();
    this.#nextCollectionAt = end + Math.max(COLLECTION_PAUSE_MS, COLLECTION_PAUSE_FACTOR * (end - start));
    return true;
  }
}

/** An inspector session inside the process is the public way to ask for a collection. It opens no port. */
async function collectGarbage(): Promise<void> {
  try {
    const session = new (await import('node:inspector/promises')).Session();
    session.connect();
    await session.post('HeapProfiler.collectGarbage').finally(() => session.disconnect());
  } catch {
    // Without an inspector, shedding lasts until V8 collects by itself.
  }
}

/** With no limit, Node gives 0, nothing, or more than the machine has. */
function containerLimit(): number {
  const limit = process.constrainedMemory();
  return limit < totalmem() ? limit : 0;
}

/** V8 aborts when its old space is full. The limit that it reports also counts the young space. */
function oldSpaceLimit(): number {
  const options = [process.env.NODE_OPTIONS ?? '', ...process.execArgv].join(' ');
  const mebibytes = [...options.matchAll(/--max[-_]old[-_]space[-_]size[= ](\d+)/g)].at(-1)?.[1];
  return Math.min(Number(mebibytes ?? 0) * MIB || Infinity, getHeapStatistics().heap_size_limit);
}
