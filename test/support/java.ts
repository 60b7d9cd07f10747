import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { compiledClasses, digest, libraryClasspath, QUICK_START, RESOURCES, TARGET } from './java-build.js';
import { findProgram } from './tools.js';

export interface JavaOptions {
  /** The optimising compiler and a throughput collector, for benchmarks. The default favours a quick start. */
  fullSpeed?: boolean;
  /** More JVM flags, which win over the defaults. */
  jvmArgs?: string[];
  /** A class path to run on in place of the jars that pom.xml names. */
  libraries?: string;
}

export const HOW_TO_GET_JAVA =
  'Install a JDK (17 or later) and Maven: `apt-get install openjdk-17-jdk-headless maven` or `brew install maven`.';

const FULL_SPEED = ['-XX:+UseParallelGC', '-Xms1g', '-Xmx2g'];

/** Whether a JDK, 17 or later, and Maven are on the PATH. */
export function javaAvailable(): boolean {
  const javac = spawnSync('javac', ['-version'], { encoding: 'utf8' });
  if (javac.status !== 0 || !(Number(/javac (\d+)/.exec(javac.stdout)?.[1]) >= 17)) return false;
  return findProgram('mvn') !== undefined;
}

/** The command that runs a class of test/reference, built first if need be. The package may be left out. */
export async function javaCommand(
  mainClass: string,
  args: string[] = [],
  options: JavaOptions = {},
): Promise<{ command: string; args: string[] }> {
  const name = mainClass.startsWith('corewire.') ? mainClass : `corewire.reference.${mainClass}`;
  const libraries = options.libraries ?? (await libraryClasspath());
  const classpath = [libraries, await compiledClasses(name), RESOURCES];
  const flags = [
    ...(options.fullSpeed ? FULL_SPEED : quickStartFlags(libraries)),
    '-Dfile.encoding=UTF-8',
    ...(options.jvmArgs ?? []),
  ];
  return { command: 'java', args: [...flags, '-cp', classpath.join(delimiter), name, ...args] };
}

/** The name under target/ of the class archive for these jars. It fits only the JVM that wrote it. */
export function classArchiveName(libraries: string): string {
  return `classes-${digest(libraries, realpathSync(findProgram('java') ?? '.'))}.jsa`;
}

function quickStartFlags(libraries: string): string[] {
  const archive = join(TARGET, classArchiveName(libraries));
  return [...QUICK_START, '-Xmx1g', ...(existsSync(archive) ? [`-XX:SharedArchiveFile=${archive}`] : [])];
}
