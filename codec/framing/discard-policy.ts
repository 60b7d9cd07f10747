import { CodecError } from '../errors.js';

export interface BufferUsage {
  readonly readerIndex: number;
  readonly writerIndex: number;
  readonly capacity: number;
}

/** Says whether to move a partial frame to the front of the decoder's buffer before more is added. */
export type DiscardPolicy = (usage: BufferUsage) => boolean;

export const DEFAULT_BUFFER_USAGE_RATIO = 3;

/** Discards once read bytes outweigh the rest of the buffer `ratio` to 1. Lower saves memory, higher copying. */
export function discardAtRatio(ratio: number): DiscardPolicy {
  if (!(ratio >= 0 && Number.isFinite(ratio))) {
    throw new CodecError('INVALID_VALUE', `bufferUsageRatio must be 0 or more, not ${ratio}`);
  }
  return ({ readerIndex, capacity }) => readerIndex * (ratio + 1) >= capacity * ratio;
}
