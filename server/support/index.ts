export { abortError, throwIfAborted, unwatchAbort, watchAbort, type Abortable } from './abort.js';
export { abortable, ignore } from './abortable.js';
export { Alarm } from './alarm.js';
export { atLeast } from './at-least.js';
export { ByteBudget } from './byte-budget.js';
export { MAX_TIMER_MS, sleep, systemClock, type Clock } from './clock.js';
export { LinkedList, type ListNode } from './linked-list.js';
export { WaitQueue, type WaitOptions } from './wait-queue.js';
export { Watchdog, type Waiter } from './watchdog.js';
