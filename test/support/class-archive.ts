import { writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CURRENT_VERSION, startArtemis } from './artemis.js';
import { buildOnce, libraryClasspath, runTool } from './java-build.js';
import { startJavaPeer } from './java-peer.js';
import { classArchiveName } from './java.js';
import { tempFolder } from './temp-folder.js';

/**
 * Has the JVM store the classes that a broker and the Java client load, parsed and verified. Every later JVM maps
 * that archive, which halves the cost of its start.
 */
export async function buildClassArchive(): Promise<void> {
  const libraries = await libraryClasspath();
  await buildOnce(classArchiveName(libraries), async (draft) => {
    const list = join(tempFolder('classes'), 'all');
    writeFileSync(list, (await loadedClasses()).join('\n'));
    const files = [`-XX:SharedClassListFile=${list}`, `-XX:SharedArchiveFile=${draft}`];
    await runTool('java', ['-Xshare:dump', '-Xmx1g', ...files, '-cp', libraries]);
  });
}

async function loadedClasses(): Promise<string[]> {
  const folder = tempFolder('classes');
  const lists = [join(folder, 'broker'), join(folder, 'peer')];
  const [brokerArgs, peerArgs] = lists.map((list) => [`-XX:DumpLoadedClassList=${list}`]);
  const [broker, peer] = await Promise.all([
    startArtemis({ version: CURRENT_VERSION, jvmArgs: brokerArgs }),
    startJavaPeer({ jvmArgs: peerArgs }),
  ]);
  const target = { url: broker.url, queue: 'rehearsal' };
  await peer.send({ ...target, messages: ['one'], transacted: true });
  await peer.receive({ ...target, selector: 'JMSPriority > 0' });
  await peer.manage({ url: broker.url, resource: 'queue.rehearsal', attribute: 'messageCount' });
  await Promise.all([peer.close(), broker.dispose()]);
  const texts = await Promise.all(lists.map((list) => readFile(list, 'utf8')));
  // A killed JVM may leave half a line. Later JDKs number the classes, differently in each list.
  const lines = texts.flatMap((text) => text.split('\n').slice(0, -1));
  return [
    ...new Set(
      lines.filter((line) => !line.includes(' source: ')).map((line) => line.replace(/ id: \d+$/, '')),
    ),
  ];
}
