// The first half of `npm start`: installs and builds, unless that is done. Plain JavaScript with no
// dependency, since it runs in a fresh clone.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

function fingerprint(paths) {
  const hash = createHash('sha256');
  for (const path of paths) {
    const isFolder = statSync(path).isDirectory();
    const files = isFolder ? readdirSync(path, { recursive: true }).map((name) => join(path, name)) : [path];
    for (const file of files.sort()) {
      if (statSync(file, { throwIfNoEntry: false })?.isFile()) hash.update(file).update(readFileSync(file));
    }
  }
  return hash.digest('hex');
}

/** Runs npm with `args`, unless `stamp` says that it has since `inputs` last changed. */
function step({ notice, stamp, inputs, output, args }) {
  if (existsSync(output) && existsSync(stamp) && readFileSync(stamp, 'utf8') === fingerprint(inputs)) return;
  console.error(notice);
  const { status } = spawnSync(process.execPath, [process.env.npm_execpath, ...args.split(' ')], {
    stdio: ['ignore', process.stderr, process.stderr],
  });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, fingerprint(inputs));
}

step({
  notice: 'Installing dependencies...',
  stamp: 'node_modules/.corewire-installed',
  inputs: ['package.json', 'package-lock.json'],
  output: 'node_modules/typescript/bin/tsc',
  args: 'install --include=dev --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error',
});
step({
  notice: 'Building...',
  stamp: 'dist/.built',
  inputs: ['codec', 'schemas', 'server', 'tsconfig.json', 'esbuild.config.js', 'package-lock.json'],
  output: 'dist/server/cli/start.js',
  args: 'run build --silent -- --noCheck --declaration false',
});

// The second half starts with `exec`, because sh would not pass npm's signals on. cmd.exe has no such command.
if (process.platform === 'win32') writeFileSync('node_modules/.bin/exec.cmd', '@%*\r\n');
