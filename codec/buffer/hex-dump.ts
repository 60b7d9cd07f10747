import { asBuffer } from './bytes.js';
import { checkSize } from './checks.js';

const ROW_BYTES = 16;

export interface HexDumpOptions {
  /** The offset printed for the first byte. Defaults to 0. */
  offset?: number;
  /** Bytes past this many are counted, not shown. Defaults to 4,096. */
  maxBytes?: number;
}

/** Rows of offset, hex and printable ASCII. For a ByteBuf, of its readable bytes. */
export function hexDump(
  source: Uint8Array | { readableView(): Uint8Array },
  { offset = 0, maxBytes = 4096 }: HexDumpOptions = {},
): string {
  const bytes = asBuffer('readableView' in source ? source.readableView() : source);
  const shown = bytes.subarray(0, checkSize('maxBytes', maxBytes));
  const rows: string[] = [];
  for (let start = 0; start < shown.length; start += ROW_BYTES) {
    const row = shown.subarray(start, start + ROW_BYTES);
    const hex = row.toString('hex').replace(/../g, '$& ');
    const text = row.toString('latin1').replace(/[^ -~]/g, '.');
    rows.push(`${(offset + start).toString(16).padStart(8, '0')}  ${hex.padEnd(ROW_BYTES * 3)} |${text}|`);
  }
  if (shown.length < bytes.length) rows.push(`... ${bytes.length - shown.length} more bytes`);
  return rows.join('\n');
}
