import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildOnce, compiledClasses, digest, libraryClasspath, runTool } from './java-build.js';

const SOURCES = fileURLToPath(new URL('../reference/src/main/java/corewire/reference', import.meta.url));

/**
 * A class path for the Java peer with the JMS client of an earlier release, fetched on first use. The oldest
 * has JMS only as `javax.jms`, so the classes that use JMS are compiled again under that name.
 */
export async function jmsClientLibraries(version: string): Promise<string> {
  const client = await buildOnce(`jms-client-${version}`, (draft) =>
    runTool('mvn', [
      '-B',
      '-q',
      'dependency:copy',
      `-Dartifact=org.apache.activemq:artemis-jms-client-all:${version}`,
      `-DoutputDirectory=${draft}`,
    ]),
  );
  const peerJars = (await libraryClasspath())
    .split(delimiter)
    .filter((jar) => /gson-|slf4j-(api|simple)/.test(jar));
  const jars = [join(client, '*'), ...peerJars];
  const sources = [
    ...readdirSync(join(SOURCES, 'peer')).map((file) => `peer/${file}`),
    'TemporaryQueueRequest.java',
  ]
    .map((file) => [basename(file), readFileSync(join(SOURCES, file), 'utf8')])
    .filter(([, code]) => code.includes('jakarta.jms'));
  const classes = await buildOnce(`javax-peer-${version}-${digest(...sources.flat())}`, async (draft) => {
    mkdirSync(draft);
    for (const [file, code] of sources)
      writeFileSync(join(draft, file), code.replaceAll('jakarta.jms', 'javax.jms'));
    const classpath = [...jars, await compiledClasses('corewire.reference.peer.Peer')].join(delimiter);
    const files = sources.map(([file]) => join(draft, file));
    await runTool('javac', [
      '-encoding',
      'UTF-8',
      '--release',
      '17',
      '-cp',
      classpath,
      '-d',
      draft,
      ...files,
    ]);
  });
  return [classes, ...jars].join(delimiter);
}
