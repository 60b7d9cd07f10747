import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  BodyType,
  BROKER_TO_BROKER_CODES,
  ExceptionCode,
  Header,
  PACKET_GROUPS,
  PACKETS,
  PROTOCOL_VERSIONS,
} from '../../../codec/index.js';
import { PROTOCOL_PAGE, withGeneratedTables } from '../../support/protocol-tables.js';
import { javaConstants } from '../../support/vectors.js';

const ascending = (numbers: unknown[]) => (numbers as number[]).toSorted((a, b) => a - b);

test("each of PacketImpl's type codes is declared, or listed as broker-to-broker, exactly once", () => {
  const declared = [...PACKETS.values()].map(({ code }) => code);
  assert.equal(
    ascending([...declared, ...BROKER_TO_BROKER_CODES]),
    ascending([...new Set(Object.values(javaConstants('packetCodes')))]),
  );
});

test('no packet name or field name is declared twice', () => {
  assert.is(Object.values(PACKET_GROUPS).flatMap(Object.keys).length, PACKETS.size);
  for (const [name, declaration] of PACKETS) {
    const fields = [declaration, ...declaration.extensions].flatMap(({ fields }) => Object.keys(fields));
    const keys = ['packet', 'channel', 'trailing', ...fields];
    assert.is(new Set(keys).size, keys.length, name);
  }
});

test('every version up to the newest of Artemis is known', () => {
  assert.equal([...PROTOCOL_VERSIONS.keys()], javaConstants('versions'));
});

test("exception codes are Java's", () => {
  const renamed = {
    CONNECTION_TIMEDOUT: 'CONNECTION_TIMED_OUT',
    INCOMPATIBLE_CLIENT_SERVER_VERSIONS: 'INCOMPATIBLE_VERSIONS',
    NOT_IMPLEMTNED_EXCEPTION: 'NOT_IMPLEMENTED',
    UNEXPECTED_ROUTING_TYPE_FOR_ADDRESS: 'UNEXPECTED_ROUTING_TYPE',
    REPLICATION_TIMEOUT_ERROR: 'REPLICATION_TIMEOUT',
    TIMEOUT_EXCEPTION: 'BROKER_TIMEOUT',
  };
  const java = Object.entries(javaConstants('exceptionCodes'))
    .filter(([name]) => !name.startsWith('NATIVE_ERROR_'))
    .map(([name, code]) => [renamed[name] ?? name, code]);
  assert.equal(ExceptionCode, Object.fromEntries(java));
});

test("header names and body types are Java's", () => {
  assert.equal(Header, javaConstants('headers'));
  const types = Object.entries(BodyType).map(([name, code]) => [
    `${name.replace(/[A-Z]/g, '_$&').toUpperCase()}_TYPE`,
    code,
  ]);
  assert.equal(Object.fromEntries(types), javaConstants('bodyTypes'));
});

test('the tables of docs/protocol.md are current (npm run docs:protocol)', () => {
  const page = readFileSync(PROTOCOL_PAGE, 'utf8');
  assert.fixture(page, withGeneratedTables(page));
});

test.run();
