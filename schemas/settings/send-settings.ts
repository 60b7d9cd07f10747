import { GIB, whole } from './settings-parts.js';

export const sendSettings = {
  maxRawBytes: whole(1).default(GIB).describe('A body streamed to `/raw`'),
  maxSendsInFlight: whole(1).default(20_000).describe('Messages that the broker has yet to confirm'),
};
