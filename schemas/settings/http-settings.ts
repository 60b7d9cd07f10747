import { z } from 'zod';
import { KIB, LARGEST_IN_MEMORY, MIB, milliseconds, text, whole } from './settings-parts.js';

const MAX_METRICS_QUEUES = 200;

export const httpSettings = {
  basePath: z
    .string()
    .regex(/^(?:\/(?!\.+(?:\/|$))[\w.~-]+)*\/?$/, 'expected a path such as /mq')
    .refine((path) => !/^\/(?:v1|docs)(?:\/|$)/.test(path), "must not start as the gateway's own routes do")
    .overwrite((path) => path.replace(/\/$/, ''))
    .default('')
    .meta({ description: 'The path under which a proxy serves the gateway, such as `/mq`', value: 'path' }),
  keepAliveTimeoutMs: milliseconds()
    .default(72_000)
    .describe("How long an idle connection stays open; keep it above the load balancer's"),
  compressMinBytes: whole(0)
    .default(8 * KIB)
    .describe('Size from which a response is compressed for callers that accept that; 0 is never'),
  metricsQueues: z
    .array(text)
    .max(MAX_METRICS_QUEUES)
    .default([])
    .meta({ description: 'Queues whose depth `/metrics` reports', value: 'queue' }),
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
  maxHeapPercent: whole(0, 100)
    .default(75)
    .describe("Share of Node's heap limit past which new work is shed; 0 is never"),
  maxHeapBytes: whole(0)
    .default(0)
    .describe('Heap use past which new work is shed, if that is less; 0 is no such limit'),
  maxRssPercent: whole(0, 100)
    .default(75)
    .describe("Share of the container's memory limit past which new work is shed; 0 is never"),
  maxRssBytes: whole(0)
    .default(0)
    .describe('Resident memory past which new work is shed; 0 leaves it to maxRssPercent'),
};
