import { readFileSync } from 'node:fs';
import { Converter } from 'typedoc';

const { name, exports } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));
const entries = Object.entries(exports).filter(([path, { types }]) => types && path !== '.');
/** For example, `server/client/index.ts`. */
const sourceOf = ({ types }) => types.replace('./dist/', '').replace('.d.ts', '.ts');

/** Names each module as users import it, and not after its folder. */
function nameModules(app) {
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const [path, files] of entries)
      project.getChildByName([sourceOf(files).replace(/(\/index)?\.ts$/, '')]).name = name + path.slice(1);
  });
}

export default {
  entryPoints: entries.map(([, files]) => sourceOf(files)),
  plugin: [nameModules],
  readme: 'none',
  includeVersion: true,
  disableSources: true,
  excludeExternals: true,
  skipErrorChecking: true,
  validation: { notExported: false },
};
