import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withBuildLock } from './build-lock.js';

const PROJECT = fileURLToPath(new URL('../reference', import.meta.url));
const SOURCES = join(PROJECT, 'src/main/java');
export const RESOURCES = join(PROJECT, 'src/main/resources');
export const TARGET = join(PROJECT, 'target');

export function runTool(command: string, args: string[]): void {
  const { status, error, stdout, stderr } = spawnSync(command, args, { cwd: PROJECT, encoding: 'utf8' });
  if (status !== 0) throw new Error(`${command} failed: ${error?.message ?? stdout + stderr}`);
}

export function digest(...parts: (string | Buffer)[]): string {
  return parts
    .reduce((hash, part) => hash.update(part), createHash('sha256'))
    .digest('hex')
    .slice(0, 12);
}

/**
 * The path of a file or folder under target/, made on first use. It appears whole and never
 * changes afterwards, so running JVMs are safe from later builds.
 */
export function buildOnce(name: string, make: (draft: string) => void): string {
  const path = join(TARGET, name);
  if (existsSync(path)) return path;
  return withBuildLock(`${path}.lock`, () => {
    if (existsSync(path)) return path;
    const draft = `${path}.draft`;
    rmSync(draft, { recursive: true, force: true });
    make(draft);
    renameSync(draft, path);
    return path;
  });
}

/** The jars that pom.xml names. */
export function libraryClasspath(): string {
  const listing = buildOnce(`classpath-${digest(readFileSync(join(PROJECT, 'pom.xml')))}.txt`, (draft) =>
    runTool('mvn', ['-B', '-q', 'dependency:build-classpath', `-Dmdep.outputFile=${draft}`]),
  );
  return readFileSync(listing, 'utf8').trim();
}

/** The folder that holds `mainClass` and the classes it refers to, compiled from their present sources. */
export function compiledClasses(mainClass: string): string {
  const libraries = libraryClasspath();
  const sourceList = join(TARGET, `${mainClass}.sources`);
  const folderFor = (sources: string[]): string =>
    join(TARGET, 'builds', `${mainClass}-${digest(libraries, ...sources.map(readSource))}`);
  const upToDate = (): string | undefined => {
    if (!existsSync(sourceList)) return undefined;
    const folder = folderFor(readFileSync(sourceList, 'utf8').split('\n'));
    return existsSync(folder) ? folder : undefined;
  };
  const compile = (): string => {
    const draft = javac(mainClass, libraries);
    const sources = sourcesOf(draft);
    const folder = folderFor(sources);
    if (existsSync(folder)) rmSync(draft, { recursive: true });
    else renameSync(draft, folder);
    writeFileSync(sourceList, sources.join('\n'));
    return folder;
  };
  return upToDate() ?? withBuildLock(`${sourceList}.lock`, () => upToDate() ?? compile());
}

function javac(mainClass: string, libraries: string): string {
  mkdirSync(join(TARGET, 'builds'), { recursive: true });
  const draft = mkdtempSync(join(TARGET, 'builds', 'draft-'));
  const source = join(SOURCES, `${mainClass.replaceAll('.', '/')}.java`);
  const quickStart = ['-J-XX:TieredStopAtLevel=1', '-J-XX:+UseSerialGC'];
  const paths = ['-cp', libraries, '-sourcepath', SOURCES, '-d', draft];
  try {
    runTool('javac', [...quickStart, '-g', '-encoding', 'UTF-8', '--release', '17', ...paths, source]);
  } catch (error) {
    rmSync(draft, { recursive: true });
    throw error;
  }
  return draft;
}

function sourcesOf(classes: string): string[] {
  return readdirSync(classes, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.class') && !file.includes('$'))
    .map((file) => file.replace(/class$/, 'java'))
    .sort();
}

function readSource(file: string): Buffer | string {
  const path = join(SOURCES, file);
  return existsSync(path) ? readFileSync(path) : '';
}

export function pomArtemisVersion(): string {
  const version = /<artemis\.version>(.+?)</.exec(readFileSync(join(PROJECT, 'pom.xml'), 'utf8'))?.[1];
  if (!version) throw new Error('pom.xml names no artemis.version');
  return version;
}
