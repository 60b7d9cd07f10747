import { z } from 'zod';
import { mappingProblem } from '../message/header-map.js';
import { GIB, text, whole } from './settings-parts.js';

export const sendSettings = {
  maxRawBytes: whole(1).default(GIB).describe('A body streamed to `/raw`'),
  maxSendsInFlight: whole(1).default(20_000).describe('Messages that the broker has yet to confirm'),
  maxUploads: whole(1)
    .default(128)
    .describe('Bodies past 1 MiB that stream in at once; each holds a broker session or a temporary file'),
  headerProperties: z
    .record(text, text)
    .superRefine((map, context) => {
      for (const [header, property] of Object.entries(map)) {
        const message = mappingProblem(header, property);
        if (message !== undefined) context.addIssue({ code: 'custom', path: [header], message });
      }
    })
    .default({})
    .meta({
      description: 'The property for each HTTP header of `/raw` and of webhooks',
      value: 'header=property',
    }),
  idempotencyScope: z
    .enum(['address', 'caller'])
    .default('address')
    .describe('Who shares an `Idempotency-Key`: all who send to an address, or one caller'),
  idempotencyMode: z
    .enum(['strict', 'fast'])
    .default('strict')
    .describe('Whether a single keyed message takes a lock and a transaction, or goes like a plain one'),
  clusterNodes: z.array(text).default([]).meta({
    description: 'The URL of each cluster node, in the same order on every replica. A key picks one of them',
    value: 'url',
  }),
};
