// The engine's times. Those of a transaction are the broker's, and stand in settling/branch.ts.

/** A wait that no caller notices: for settlements to gather, or for the broker to finish what it has answered. */
export const MOMENT_MS = 5;
/** Callers' pace is what they settle in this time. A queue that gives no sign of a change is looked at as often. */
export const PACE_MS = 100;
/** Callers that stay away for this long have paused. */
export const PAUSE_MS = 250;
/** A caller that keeps a message longer than this is slow, and gains little from reading ahead. */
export const SLOW_MS = 1000;
/** The longest that the engine itself keeps a caller waiting past its `waitMs`. */
export const LATE_MS = 2000;
/** While callers wait, the broker is asked this often whether it has messages, which also shows that it answers. */
export const HEARTBEAT_MS = 5000;
/** What the engine has learned from a refusal or a closed consumer is forgotten after this time. */
export const BELIEF_MS = 60_000;
