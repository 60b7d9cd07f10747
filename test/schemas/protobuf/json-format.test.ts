import { throws } from 'node:assert';
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { parseJson } from '../../../schemas/json/json.js';
import { loadProtobufTypes } from '../../../schemas/protobuf/protobuf.js';
import { needing } from '../../support/tools.js';

const SEED = Number(process.env.SEED ?? 1);
const COUNT = Number(process.env.COUNT ?? 1500);
const PYTHON = process.env.PROTOBUF_PYTHON ?? 'python3';

const fileOf = (name: string) => fileURLToPath(new URL(`oracle/${name}`, import.meta.url));
const types = await loadProtobufTypes(['modern.proto', 'legacy.proto', 'editions.proto'].map(fileOf));
const withOracle = needing(test, {
  name: 'the Python packages protobuf and grpcio-tools',
  isPresent: spawnSync(PYTHON, ['-c', 'import google.protobuf, grpc_tools']).status === 0,
});

function oracle(args: string[], input?: object[]) {
  const options = { input: JSON.stringify(input), encoding: 'utf8', maxBuffer: 1 << 30 } as const;
  const { status, stdout, stderr } = spawnSync(PYTHON, [fileOf('oracle.py'), ...args], options);
  assert.is(status, 0, stderr);
  return JSON.parse(stdout);
}
const encode = (type: string, json: string) => types.encode(type, parseJson(json), []).toString('hex');
const decode = (type: string, hex: string) => types.decode(type, Buffer.from(hex, 'hex'));

/** Unlike uvu's, this comparison tells -0 from 0. */
function assertSameJson(actual: string | null, expected: string | null, input: string) {
  const message = `${input}\n  ours:   ${actual}\n  Google: ${expected}`;
  assert.ok(isDeepStrictEqual(JSON.parse(actual ?? 'null'), JSON.parse(expected ?? 'null')), message);
}

withOracle('random messages have the JSON that Google gives them, in both directions', () => {
  const cases: { type: string; hex: string; json: string }[] = oracle(['generate', `${SEED}`, `${COUNT}`]);
  assert.is(cases.length, COUNT);
  const encoded = cases.map(({ type, hex, json }) => {
    const decoded = decode(type, hex);
    assertSameJson(decoded.json, json, `${type} ${hex}`);
    assert.not(decoded.hasUnknownFields);
    const ours = encode(type, json);
    assert.is(encode(type, decoded.json).length, ours.length, decoded.json);
    return { type, hex: ours };
  });
  const readBack: string[] = oracle(['judge'], encoded);
  for (const [index, { json }] of cases.entries()) assertSameJson(readBack[index], json, encoded[index].hex);
});

withOracle('odd JSON is accepted or refused as Google does', () => {
  const integers = [
    '1.0',
    '"1e2"',
    '1e2',
    '"+7"',
    '"007"',
    '-0',
    '1.5',
    '"1.5"',
    '""',
    '" 1"',
    'true',
    '[]',
    '-1',
  ];
  integers.push('"0x10"', '2147483648', '"18446744073709551615"', '18446744073709551616', '1e400', 'null');
  const floats = [
    '-0.0',
    '"-0.0"',
    '"1.5"',
    '".5"',
    '"5."',
    '"NaN"',
    '"nan"',
    '"-Infinity"',
    '1e39',
    '1e400',
  ];
  floats.push('1e-60', '""', '"x"', '{}', '16777217');
  const values: Record<string, Record<string, string[]>> = {
    'modern.Scalars': {
      anInt32: integers,
      a_uint64: integers,
      aSint64: integers,
      aFloat: floats,
      aDouble: floats,
      aBool: ['false', '"true"', '1'],
      aString: ['1', '"\\ud800"', '"\\ud83d\\ude42"'],
      someBytes: ['"YQ"', '"YQ="', '"YQ=="', '"-_8"', '"+/8="', '"Y"', '""', '1'],
      colour: ['"CRIMSON"', '"red"', '-5', '"1"', '42', '1.0', '2147483648', '"constructor"'],
      'other name': ['1'],
      renamed: ['1'],
      odd2ndName: ['1'],
      constructor: ['1'],
      toString: ['1'],
    },
    'modern.Collections': {
      floats: ['null', '[null]', '1', '[[1]]', '[-0.0]'],
      byFlag: ['{"false":"RED"}', '{"0":"RED"}'],
      byLong: ['{"-12345678":"a","12345678":"b"}', '{"+1":"a"}', '{"x":"a"}', '{"1":null}', '[]'],
      byInt: ['{"2147483648":{}}'],
      number: ['0', '0,"word":null', '0,"word":""'],
    },
    'modern.WellKnown': {
      timestamp: ['"2030-01-31T09:00:00.5+01:00"', '"2030-02-30T09:00:00Z"', '"2030-01-31T09:00:00"', '5'],
      duration: ['"-0.5s"', '"1"', '"315576000001s"', '"1.000000001s"'],
      mask: ['""', '"a,orderId"', '"order_id"'],
      value: ['null', '-0.0', '[null,{"__proto__":1}]', '"NaN"'],
      values: ['[null]'],
      struct: ['[]', 'null'],
      nothing: ['null', '"NULL_VALUE"'],
      doubleValue: ['0', '-0.0', 'null', '{"value":1}'],
      any: [
        '{}',
        '{"aFloat":1}',
        '{"@type":"a/modern.Scalars","aFloat":0.1}',
        '{"@type":"a/Scalars"}',
        '{"@type":"a/google.protobuf.Value","value":null}',
        '{"@type":"a/google.protobuf.Value"}',
        '{"@type":"a/google.protobuf.Empty"}',
      ],
    },
    'legacy.Record': {
      number: [
        '1,"shippinginfo":{"city":"a"},"lineItem":[{}]',
        '1,"line_item":[{}]',
        '1,"size":4',
        '1,"[legacy.extra_note]":"a"',
        '1,"[legacy.other]":"a"',
      ],
    },
    'editions.Reading': { level: ['0', '2'], present: ['0'], implicit: ['0', '-0.0'] },
  };
  const cases = Object.entries(values).flatMap(([type, fields]) =>
    Object.entries(fields).flatMap(([key, texts]) =>
      texts.map((text) => ({ type, json: `{"${key}":${text}}` })),
    ),
  );
  const expected: (string | null)[] = oracle(['judge'], cases);
  for (const [index, { type, json }] of cases.entries()) {
    let ours: string | null = null;
    try {
      ours = decode(type, encode(type, json)).json;
    } catch (error) {
      assert.is(error.name, 'SchemaError', `${json}: ${error.stack}`);
    }
    assertSameJson(ours, expected[index], json);
  }
});

test('the largest float can be posted back', () => {
  const { json } = decode('modern.Scalars', '5dffff7f7f');
  assert.equal([json, encode('modern.Scalars', json)], ['{"aFloat":3.4028235e+38}', '5dffff7f7f']);
});

test('no byte is dropped or replaced unreported', () => {
  for (const text of ['YQ==YQ==', 'YQ==!', 'Y Q']) {
    throws(() => encode('modern.Scalars', `{"someBytes":"${text}"}`), { field: 'someBytes' });
  }
  throws(() => decode('legacy.Record', '08011201ff'), { code: 'MALFORMED' });
  const url = Buffer.from('/modern.Scalars').toString('hex');
  assert.equal(decode('modern.WellKnown', `0a180a0f${url}12050801f80701`), {
    json: '{"any":{"@type":"/modern.Scalars","anInt32":1}}',
    hasUnknownFields: true,
  });
});

test.run();
