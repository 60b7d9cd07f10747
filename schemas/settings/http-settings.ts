import { LARGEST_IN_MEMORY, MIB, milliseconds, whole } from './settings-parts.js';

export const httpSettings = {
  maxBodyBytes: whole(1, LARGEST_IN_MEMORY)
    .default(8 * MIB)
    .describe('A JSON request body'),
  requestTimeoutMs: milliseconds(0)
    .default(300_000)
    .describe('Time for a request to arrive whole; 0 is no limit'),
  stallTimeoutMs: milliseconds().default(30_000).describe('The longest pause in an upload or a download'),
  maxBufferedBytes: whole(1)
    .default(64 * MIB)
    .describe('JSON request bodies held in memory at once'),
  maxEventLoopDelayMs: milliseconds(0)
    .default(2000)
    .describe('Event-loop delay past which new work is shed; 0 is never'),
  maxHeapBytes: whole(0).default(0).describe('Heap use past which new work is shed; 0 is never'),
  maxRssBytes: whole(0).default(0).describe('Resident memory past which new work is shed; 0 is never'),
};
