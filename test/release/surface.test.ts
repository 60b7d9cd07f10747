// A program written against a release keeps working. Additions pass; never edit the snapshots to pass.
import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Build, RELEASES, stored } from './build.js';
import { jsonBreaks } from './compare-json.js';
import { typeBreaks } from './compare-types.js';
import { describeCommands, describeSettings } from './describe-commands.js';
import { describeRoutes } from './describe-routes.js';
import { describeTypes, type TypeSurface } from './describe-types.js';

const snapshot = (name: string, release = '0.1.0') => JSON.parse(readFileSync(stored(release, name), 'utf8'));
const assertNone = (breaks: string[]) => assert.is(breaks.length, 0, breaks.join('\n    '));

function assertEveryRelease<Shape>(
  name: string,
  current: Shape,
  breaksOf: (old: Shape, now: Shape) => string[],
) {
  assertNone(
    RELEASES.flatMap((release) =>
      breaksOf(snapshot(name, release), current).map((each) => `${release}: ${each}`),
    ),
  );
}

test('every export and public member keeps its type', async () => {
  assertEveryRelease('types.json', describeTypes(await Build.current.entryPoints()), typeBreaks);
});

test('the package still leads to each entry point and the command', () => {
  const { exports, bin } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  for (const name of ['codec', 'client', 'gateway', 'testing']) assert.ok(exports[`./${name}`]?.types, name);
  assert.ok(bin.corewire);
});

test('every route takes its fields, and answers with the same status and fields', async () => {
  assertEveryRelease('routes.json', await describeRoutes(Build.current, RELEASES.at(-1)!), jsonBreaks);
});

test('every command keeps its arguments and flags', async () => {
  assertEveryRelease('commands.json', await describeCommands(Build.current), jsonBreaks);
});

test('every setting reads the same from a flag, a variable and a file', async () => {
  for (const release of RELEASES)
    assertNone(
      jsonBreaks(snapshot('settings.json', release), await describeSettings(Build.current, release), release),
    );
});

test('the comparison of types refuses each kind of break, and lets additions pass', () => {
  const breaksAfter = (edit: (types: TypeSurface) => unknown) => {
    const edited = snapshot('types.json');
    edit(edited);
    return typeBreaks(snapshot('types.json'), edited).join('\n');
  };
  const text = { type: 'string' };
  const codes = ({ exports }: TypeSurface) => (exports['codec.DecodeErrorCode'] as { union: string[] }).union;
  const connect = ({ table }: TypeSurface) => table['client.connect'].calls![0].parameters;
  const cases: [RegExp, (types: TypeSurface) => unknown][] = [
    [/hexDump is no longer exported/, ({ exports }) => delete exports['typeof codec.hexDump']],
    [/Client.send is gone/, ({ table }) => delete table.Client.members.send],
    [/isConnected no longer has boolean/, ({ table }) => (table.Client.members.isConnected = text)],
    [/priority is now read-only/, ({ table }) => (table.CoreMessage.members.priority.readonly = true)],
    [/may now be null/, ({ table }) => (table.Recorder.members.url.type = { union: ['string', 'null'] })],
    [/extra is new and required/, ({ table }) => (table.RecorderOptions.members.extra = text)],
    [/needs a further argument/, (types) => connect(types).push(text)],
    [/DecodeErrorCode no longer has/, (types) => codes(types).pop()],
    [/link.error is gone/, ({ link }) => link.splice(link.indexOf('link.error'), 1)],
    [/^$/, ({ table }) => (table.Client.members.extra = text)],
    [/^$/, ({ table }) => (table.RecorderOptions.members.extra = { ...text, optional: true })],
    [/^$/, (types) => connect(types).push({ ...text, optional: true })],
    [/^$/, (types) => codes(types).push('"NEW"')],
  ];
  for (const [expected, edit] of cases) assert.match(breaksAfter(edit), expected);
});

test('the comparison of JSON refuses a missing or changed field, and lets a new one pass', () => {
  assert.equal(jsonBreaks({ a: [{ b: 1 }], c: 'x' }, { a: [{ d: 1 }], c: 2 }), [
    'a.0.b was 1 and is gone',
    'c was "x" and is 2',
  ]);
  assert.equal(jsonBreaks({ a: [{ b: 1 }] }, { a: [{ b: 1, d: 2 }], e: 3 }), []);
});

test.run();
