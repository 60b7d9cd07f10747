import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { EntryPoint } from './describe-types.js';

/** Oldest first. */
export const RELEASES = ['0.1.0', '0.2.0'];

/** What a release left behind. */
export const stored = (release: string, path: string): string =>
  fileURLToPath(new URL(`../vectors/release-${release}/${path}`, import.meta.url));

const ENTRY_POINTS = {
  codec: 'codec/index',
  client: 'server/client/index',
  gateway: 'server/http/index',
  testing: 'server/testing',
};

/** A copy of corewire to look at: these sources, or the `dist` folder of a release. */
export class Build {
  static readonly current = new Build(fileURLToPath(new URL('../..', import.meta.url)), '.ts');

  constructor(
    private readonly root: string,
    private readonly typesSuffix = '.d.ts',
  ) {}

  load(module: string) {
    const root = this === Build.current ? (process.env.COMPILED_SOURCES ?? this.root) : this.root;
    return import(pathToFileURL(join(root, `${module}.js`)).href);
  }

  entry(name: keyof typeof ENTRY_POINTS) {
    return this.load(ENTRY_POINTS[name]);
  }

  entryPoints(): Promise<EntryPoint[]> {
    return Promise.all(
      Object.entries(ENTRY_POINTS).map(async ([name, module]) => ({
        name,
        file: join(this.root, module + this.typesSuffix),
        values: Object.keys(await this.load(module)),
      })),
    );
  }
}
