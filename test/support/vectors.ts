import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { javaCommand } from './java.js';

export const VECTORS_FOLDER = fileURLToPath(new URL('../vectors', import.meta.url));

interface VectorFiles {
  values: { kind: string; value: null | boolean | number | string; hex: string };
  messages: {
    name: string;
    json: Record<string, unknown>;
    hex: string;
    jmsMessageId?: string;
    /** The text of a compressed message. */
    inflated?: string;
  };
  packets: {
    class: string;
    code: number;
    versions: number[];
    /** By their names in Java. */
    fields: Record<string, unknown>;
    hex: string;
    /** The shorter sizes at which Java's decoder takes the frame as whole. */
    earlyEnds?: number[];
  };
  constants: { name: string; values: Record<string, unknown> };
}

export function readVectors<Name extends keyof VectorFiles>(
  name: Name,
  folder = VECTORS_FOLDER,
): VectorFiles[Name][] {
  const lines = readFileSync(join(folder, `${name}.jsonl`), 'utf8')
    .trimEnd()
    .split('\n');
  return lines.map((line) => JSON.parse(line));
}

export function javaConstants(name: string): Record<string, unknown> {
  return readVectors('constants').find((group) => group.name === name)!.values;
}

/** Has Artemis's own classes write the vectors. */
export async function generateVectors(folder: string): Promise<void> {
  const { command, args } = await javaCommand('vectors.Vectors', [folder]);
  execFileSync(command, args, { stdio: ['ignore', 'inherit', 'inherit'] });
}
