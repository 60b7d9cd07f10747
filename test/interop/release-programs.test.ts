// Programs that users wrote for each release, run unchanged. To check one on its own release, build that and
// name its folder: RELEASE=0.1.0 RELEASE_FOLDER=../old npx tsx test/interop/release-programs.test.ts
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { RELEASES } from '../release/build.js';
import { sharedArtemis } from '../support/artemis.js';
import { CHECKOUT } from '../support/checkout-copy.js';
import { outputOf } from '../support/command.js';
import { interopSuite } from '../support/interop-suite.js';
import { tempFolder } from '../support/temp-folder.js';

const { RELEASE, RELEASE_FOLDER } = process.env;
/** Where two releases conflict, the earlier one's program gets the switch that the upgrade notes name. */
const SWITCHES: Record<string, NodeJS.ProcessEnv> = {
  '0.1.0/dollars-in-a-token.mjs': { COREWIRE_PLACEHOLDERS: 'false' },
  '0.1.0/parses-amqp-json.mjs': { COREWIRE_AMQP_JSON_AS_TEXT: 'true' },
};

const test = interopSuite('programs of earlier releases');
const { url } = await sharedArtemis();
const [project, installed] = [tempFolder('programs'), resolve(RELEASE_FOLDER ?? CHECKOUT)];
const { bin } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));

cpSync(join(CHECKOUT, 'test/release/programs'), project, { recursive: true });
mkdirSync(join(project, 'node_modules'));
symlinkSync(installed, join(project, 'node_modules/corewire'));
for (const name of ['rhea', '@opentelemetry'])
  symlinkSync(join(CHECKOUT, 'node_modules', name), join(project, 'node_modules', name));

const isBuilt = RELEASE_FOLDER !== undefined || process.env.npm_lifecycle_event === 'test';
if (!isBuilt) await outputOf(['npm', 'run', 'build', '--', '--noCheck'], { cwd: CHECKOUT });

/** The bundle lies in a folder with no packages around it. */
async function bundled(program: string): Promise<string> {
  const outfile = join(tempFolder('bundle'), 'app.mjs');
  const js =
    "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);";
  await build({
    entryPoints: [program],
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    banner: { js },
  });
  return outfile;
}

for (const release of RELEASE ? [RELEASE] : RELEASES) {
  for (const file of readdirSync(join(project, release)).filter((name) => name.endsWith('.mjs'))) {
    const name = `${release}/${file}`;
    test(name, async () => {
      const program = file.includes('.bundle.') ? await bundled(join(project, name)) : name;
      const env = {
        BROKER: url,
        COREWIRE: join(installed, bin.corewire),
        ...(!RELEASE_FOLDER && SWITCHES[name]),
      };
      await outputOf([process.execPath, program], { cwd: project, env });
    });
  }
}

test.run();
