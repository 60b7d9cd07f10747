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
import { outputOf } from './command.js';

const PROJECT = fileURLToPath(new URL('../reference', import.meta.url));
const SOURCES = join(PROJECT, 'src/main/java');
export const RESOURCES = join(PROJECT, 'src/main/resources');
export const TARGET = join(PROJECT, 'target');

/** The optimising compiler costs a short-lived JVM more than it saves. */
export const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData'];

/** Never blocks, since a connection that is being opened meanwhile would run into its time limit. */
export async function runTool(command: string, args: string[]): Promise<void> {
  const env = { JAVA_TOOL_OPTIONS: [...QUICK_START, process.env.JAVA_TOOL_OPTIONS ?? ''].join(' ') };
  await outputOf([command, ...args], { cwd: PROJECT, env });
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
export async function buildOnce(name: string, make: (draft: string) => Promise<void>): Promise<string> {
  const path = join(TARGET, name);
  if (existsSync(path)) return path;
  return withBuildLock(`${path}.lock`, async () => {
    if (existsSync(path)) return path;
    const draft = `${path}.draft`;
    rmSync(draft, { recursive: true, force: true });
    await make(draft);
    renameSync(draft, path);
    return path;
  });
}

/** The jars that pom.xml names. */
export async function libraryClasspath(): Promise<string> {
  const listing = await buildOnce(
    `classpath-${digest(readFileSync(join(PROJECT, 'pom.xml')))}.txt`,
    (draft) => runTool('mvn', ['-B', '-q', 'dependency:build-classpath', `-Dmdep.outputFile=${draft}`]),
  );
  return readFileSync(listing, 'utf8').trim();
}

/** The folder that holds `mainClass` and the classes it refers to, compiled from their present sources. */
export async function compiledClasses(mainClass: string): Promise<string> {
  const libraries = await libraryClasspath();
  const sourceList = join(TARGET, `${mainClass}.sources`);
  const folderFor = (sources: string[]): string =>
    join(TARGET, 'builds', `${mainClass}-${digest(libraries, ...sources.map(readSource))}`);
  const upToDate = (): string | undefined => {
    if (!existsSync(sourceList)) return undefined;
    const folder = folderFor(readFileSync(sourceList, 'utf8').split('\n'));
    return existsSync(folder) ? folder : undefined;
  };
  const compile = async (): Promise<string> => {
    const draft = await javac(mainClass, libraries);
    const sources = sourcesOf(draft);
    const folder = folderFor(sources);
    if (existsSync(folder)) rmSync(draft, { recursive: true });
    else renameSync(draft, folder);
    writeFileSync(sourceList, sources.join('\n'));
    return folder;
  };
  return upToDate() ?? withBuildLock(`${sourceList}.lock`, async () => upToDate() ?? compile());
}

async function javac(mainClass: string, libraries: string): Promise<string> {
  mkdirSync(join(TARGET, 'builds'), { recursive: true });
  const draft = mkdtempSync(join(TARGET, 'builds', 'draft-'));
  const source = join(SOURCES, `${mainClass.replaceAll('.', '/')}.java`);
  const paths = ['-cp', libraries, '-sourcepath', SOURCES, '-d', draft];
  try {
    await runTool('javac', ['-proc:none', '-g', '-encoding', 'UTF-8', '--release', '17', ...paths, source]);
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
