import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import {
  decodeRecording,
  decodeStreams,
  formatExplanation,
  jsonLine,
  redactedJson,
  Summary,
} from '../../fixtures/index.js';
import type { CaptureInfo, DecodedFrame, DecodeOptions } from '../../fixtures/index.js';
import { printNotice, UsageError } from '../terminal/exit.js';
import { readInput, writeOutput } from '../terminal/io.js';
import { Progress } from '../terminal/progress.js';

export interface DecodeFlags extends DecodeOptions {
  summary?: boolean;
  explain?: boolean;
  redact?: boolean;
  connection?: number[];
  packet?: string[];
}

/** Ctrl-C stops tcpdump too. This is how long it has to close the pipe, so that the summary can end properly. */
const INTERRUPT_GRACE_MS = 2000;
const EXIT_INTERRUPTED = 130;

/** Prints the packets of files, of a recording's folder, or of standard input. */
export async function decodeInput(paths: string[], flags: DecodeFlags): Promise<void> {
  const [path = '-'] = paths;
  const sizes = await Promise.all(paths.map(measure));
  const isFolder = sizes.some((size) => size.isFolder);
  if (isFolder && paths.length > 1) throw new UsageError("A recording's folder is decoded by itself");
  const totalBytes = sizes.reduce((sum, size) => sum + (size.totalBytes ?? NaN), 0) || undefined;
  const progress = new Progress('decoding', { totalBytes, hidden: process.stdout.isTTY });
  const onNotice = (message: string): void => {
    progress.clear();
    printNotice(`warning: ${message}`);
  };
  let matches = 0;
  const select = (packet: string, capture: CaptureInfo | undefined): boolean => {
    if (flags.connection && !capture) throw new UsageError('--connection needs a capture or a recording');
    const isSelected =
      flags.connection?.includes(capture?.connection ?? 0) !== false &&
      flags.packet?.includes(packet) !== false;
    if (isSelected) matches++;
    return isSelected;
  };
  const colour = process.stdout.isTTY && process.stdout.hasColors();
  const summary = flags.summary ? new Summary({ select, colour }) : undefined;
  const redact = flags.redact === true || process.stdout.isTTY;
  const format = (frame: DecodedFrame): string => {
    if (isFolder) progress.add(frame.bytes.length);
    if (summary) return summary.add(frame);
    if (!select(frame.packet.packet, frame.capture)) return '';
    if (flags.explain) return formatExplanation(frame);
    if (frame.warning !== undefined) onNotice(frame.warning);
    return jsonLine(redact ? redactedJson(frame) : frame.json);
  };

  if (summary && path === '-' && !process.stdin.isTTY) {
    process.once('SIGINT', () =>
      setTimeout(() => process.exit(EXIT_INTERRUPTED), INTERRUPT_GRACE_MS).unref(),
    );
  }
  const options = { ...flags, onNotice };
  const batches = isFolder
    ? decodeRecording(path, options)
    : decodeStreams(
        paths.map((each) => progress.count(readInput(each))),
        options,
      );
  try {
    for await (const frames of batches) await writeOutput(frames.map(format).join(''));
  } finally {
    progress.end();
    if (summary) await writeOutput(summary.end());
  }
  if (matches === 0 && (flags.connection ?? flags.packet)) onNotice('no packet matches the selection');
}

/** What cannot be measured is left for reading to complain of. */
async function measure(path: string): Promise<{ isFolder: boolean; totalBytes: number | undefined }> {
  const stats = path === '-' ? undefined : await stat(path).catch(() => undefined);
  if (!stats?.isDirectory()) return { isFolder: false, totalBytes: stats?.size };
  let totalBytes = 0;
  for (const name of await readdir(path)) {
    if (name.endsWith('.bin')) totalBytes += (await stat(join(path, name))).size;
  }
  return { isFolder: true, totalBytes };
}
