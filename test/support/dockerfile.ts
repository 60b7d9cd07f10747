import { chmodSync, cpSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { CHECKOUT, QUIET_NPM } from './checkout-copy.js';
import { outputOf } from './command.js';
import { tempFolder } from './temp-folder.js';

/** The last stage of a build. `root` stands for its `/`. */
export interface Image {
  root: string;
  workdir: string;
  env: Record<string, string>;
  user?: string;
  entrypoint?: string[];
  cmd?: string[];
  healthcheck?: string[];
}

const linesOf = (name: string): string[] =>
  readFileSync(join(CHECKOUT, name), 'utf8')
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'));

/** The checkout as `.dockerignore` leaves it. That file must be `*` and then a list of exceptions. */
function buildContext(): string {
  const [first, ...exceptions] = linesOf('.dockerignore');
  if (first !== '*' || !exceptions.every((line) => line.startsWith('!')))
    throw new Error('Cannot replay .dockerignore');
  const context = tempFolder('context');
  for (const line of exceptions)
    cpSync(join(CHECKOUT, line.slice(1)), join(context, line.slice(1)), { recursive: true });
  return context;
}

function copy(sources: string[], from: string, target: string): void {
  for (const source of sources) {
    const isFolder = statSync(join(from, source)).isDirectory();
    cpSync(join(from, source), isFolder ? target : join(target, source), {
      recursive: true,
      verbatimSymlinks: true,
    });
  }
}

/** Carries out the Dockerfile with this machine's Node.js, each stage in a folder of its own. */
export async function replayDockerfile(): Promise<Image> {
  const context = buildContext();
  const stages = new Map<string, Image>();
  let image!: Image;
  for (const line of linesOf('Dockerfile')) {
    const [instruction, ...words] = line.split(' ');
    const argument = words.join(' ');
    if (instruction === 'FROM') {
      image = { root: tempFolder('stage'), workdir: '/', env: {} };
      chmodSync(image.root, 0o755);
      stages.set(`--from=${words[2]}`, image);
    } else if (instruction === 'WORKDIR') {
      image.workdir = argument;
      mkdirSync(join(image.root, argument), { recursive: true });
    } else if (instruction === 'COPY') {
      const from = words[0].startsWith('--') ? stages.get(words.shift()!)!.root : context;
      copy(words.slice(0, -1), from, join(image.root, posix.resolve(image.workdir, words.at(-1)!)));
    } else if (instruction === 'RUN') {
      const cwd = join(image.root, image.workdir);
      await outputOf(['sh', '-c', argument], { cwd, env: { ...QUIET_NPM, ...image.env } });
    } else if (instruction === 'ENV') {
      Object.assign(image.env, Object.fromEntries(words.map((pair) => pair.split('='))));
    } else if (instruction === 'USER') {
      image.user = argument;
    } else if (instruction === 'ENTRYPOINT' || instruction === 'CMD' || instruction === 'HEALTHCHECK') {
      // Only the exec form parses. In the shell form, signals would stop at the shell.
      image[instruction.toLowerCase() as 'cmd'] = JSON.parse(argument.slice(argument.indexOf('[')));
    } else if (instruction !== 'EXPOSE') {
      throw new Error(`Cannot replay: ${line}`);
    }
  }
  return image;
}
