// The command line, and what each flag, variable and key of a settings file sets.
import { readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import type { Command } from 'commander';
import { type Build, stored } from './build.js';

export async function describeCommands(build: Build): Promise<object> {
  const { createProgram } = await build.load('server/cli/program');
  const byName = <Item>(items: readonly Item[], entry: (item: Item) => [string, unknown]) =>
    Object.fromEntries(items.map(entry));
  return byName((createProgram() as Command).commands, (command) => [
    command.name(),
    {
      arguments: command.registeredArguments.length,
      requiredArguments: command.registeredArguments.filter(({ required }) => required).length,
      requiredFlags: command.options.flatMap(({ mandatory, long }) => (mandatory ? [long] : [])).join(' '),
      flags: byName(command.options, ({ long, short, required, variadic, argChoices = [] }) => [
        long!,
        { short, takesValue: required, variadic, ...byName(argChoices, (choice) => [`=${choice}`, true]) },
      ]),
    },
  ]);
}

/** Between them, the files of all releases name every setting. The `.env` ones also give the flags. */
export async function describeSettings(build: Build, release: string): Promise<object> {
  const { createProgram } = await build.load('server/cli/program');
  const { loadSettings } = await build.load('server/cli/settings/load');
  const folder = stored(release, 'settings');
  const load = async (args: string[], environment: object) => {
    const serve = (createProgram() as Command).commands.find((command) => command.name() === 'serve')!;
    serve.parseOptions(args);
    const settings = await loadSettings(serve.opts(), undefined, environment);
    return JSON.parse(JSON.stringify(settings).replaceAll(folder, '$FOLDER'));
  };
  const results: Record<string, object> = {};
  for (const name of ['gateway.yaml', 'gateway.json']) {
    results[name] = await load(['--config', stored(release, `settings/${name}`)], {});
  }
  for (const name of ['values.env', 'files.env']) {
    const text = readFileSync(stored(release, `settings/${name}`), 'utf8').replaceAll('$FOLDER', folder);
    const variables = parseEnv(text) as Record<string, string>;
    results[`${name} as variables`] = await load([], variables);
    results[`${name} as flags`] = await load(Object.entries(variables).map(flagOf), {});
  }
  return results;
}

function flagOf([variable, value]: [string, string]): string {
  const flag = variable.replace('COREWIRE_', '--').replaceAll('_', '-').toLowerCase();
  return value === 'true' ? flag : `${flag}=${value}`;
}
