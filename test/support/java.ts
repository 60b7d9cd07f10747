import { spawnSync } from 'node:child_process';
import { delimiter } from 'node:path';
import { compiledClasses, libraryClasspath, RESOURCES } from './java-build.js';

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

const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData', '-Xmx1g'];
const FULL_SPEED = ['-XX:+UseParallelGC', '-Xms1g', '-Xmx2g'];

/** Whether a JDK, 17 or later, and Maven are on the PATH. */
export function javaAvailable(): boolean {
  const javac = spawnSync('javac', ['-version'], { encoding: 'utf8' });
  if (javac.status !== 0 || !(Number(/javac (\d+)/.exec(javac.stdout)?.[1]) >= 17)) return false;
  return spawnSync('mvn', ['-version']).status === 0;
}

/** The command that runs a class of test/reference, built first if need be. The package may be left out. */
export function javaCommand(
  mainClass: string,
  args: string[] = [],
  options: JavaOptions = {},
): { command: string; args: string[] } {
  const name = mainClass.startsWith('corewire.') ? mainClass : `corewire.reference.${mainClass}`;
  const classpath = [options.libraries ?? libraryClasspath(), compiledClasses(name), RESOURCES];
  const flags = [
    ...(options.fullSpeed ? FULL_SPEED : QUICK_START),
    '-Dfile.encoding=UTF-8',
    ...(options.jvmArgs ?? []),
  ];
  return { command: 'java', args: [...flags, '-cp', classpath.join(delimiter), name, ...args] };
}
