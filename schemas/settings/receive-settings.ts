import { LARGEST_IN_MEMORY, MIB, milliseconds, whole } from './settings-parts.js';

const HOUR_MS = 3_600_000;

export const receiveSettings = {
  maxInlineBytes: whole(1, LARGEST_IN_MEMORY)
    .default(16 * MIB)
    .describe('A received body returned inside JSON'),
  maxResponseBytes: whole(1, LARGEST_IN_MEMORY)
    .default(4 * MIB)
    .describe('Size at which a response takes no further message'),
  maxWaitMs: milliseconds(0).default(60_000).describe('The longest long poll'),
  maxLeaseMs: milliseconds()
    .default(12 * HOUR_MS)
    .describe('The longest lease'),
  maxWaiters: whole(1).default(10_000).describe('Polls and streams waiting at once'),
  maxLeases: whole(1).default(100_000).describe('Messages handed out and not yet settled'),
  maxLeasedBytes: whole(0)
    .default(256 * MIB)
    .describe('Memory for leased messages, which only a reject needs'),
  readAheadBytes: whole(0, LARGEST_IN_MEMORY)
    .default(4 * MIB)
    .describe('What a consumer may fetch for callers that keep coming back; 0 turns that off'),
  maxHeldBack: whole(0, 100_000)
    .default(1000)
    .describe('The most messages that a consumer holds and no caller is about to get'),
  maxViewLagBytes: whole(1, LARGEST_IN_MEMORY)
    .default(8 * MIB)
    .describe('How far a viewer of a topic may fall behind before it is cut off'),
  consumerLingerMs: milliseconds(0)
    .default(3000)
    .describe('How long a consumer stays open after its last receive or lease'),
};
