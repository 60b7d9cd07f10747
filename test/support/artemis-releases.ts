import { join } from 'node:path';
import { buildOnce, pomArtemisVersion, runTool } from './java-build.js';

/** The release whose clients and brokers corewire matches. */
export const CURRENT_VERSION = pomArtemisVersion();

/** The oldest release that corewire is tested against. */
export const OLD_VERSION = '2.18.0';

export function defaultVersion(): string {
  return process.env.ARTEMIS_VERSION || CURRENT_VERSION;
}

/** The class path of another release, unpacked from its archive on first use. */
export async function releaseLibraries(version: string): Promise<string> {
  const folder = await buildOnce(`artemis-${version}`, (draft) =>
    runTool('mvn', [
      '-B',
      '-q',
      'dependency:unpack',
      `-Dartifact=org.apache.activemq:apache-artemis:${version}:tar.gz:bin`,
      '-Dmdep.unpack.includes=*/lib/*.jar',
      `-DoutputDirectory=${draft}`,
      `-DmarkersDirectory=${draft}`,
      '-Dmdep.overWriteReleases=true',
    ]),
  );
  return join(folder, `apache-artemis-${version}`, 'lib', '*');
}
