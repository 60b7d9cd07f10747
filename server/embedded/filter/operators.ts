import { Header, type CoreMessage } from '../../../codec/index.js';
import { userIdText } from '../../../codec/message/index.js';
import { encodedSize } from '../encoded-size.js';

/** Whole numbers are bigints, and null is SQL's "unknown". A char or bytes property is equal to nothing. */
export type Operand = null | boolean | bigint | number | string | typeof OPAQUE;
export type Operator = (left: Operand, right: Operand) => Operand;

const OPAQUE = Symbol('opaque');

/** Thrown for an operand of the wrong type. As in Artemis, the whole filter then does not match. */
export const TYPE_MISMATCH = new TypeError('An operand of the filter has the wrong type');

const HEADERS = new Map<string, (message: CoreMessage) => Operand>([
  ['AMQPriority', (message) => BigInt(message.priority)],
  ['AMQTimestamp', (message) => BigInt(message.timestamp)],
  ['AMQExpiration', (message) => BigInt(message.expiration)],
  ['AMQDurable', (message) => (message.durable ? 'DURABLE' : 'NON_DURABLE')],
  ['AMQSize', (message) => BigInt(encodedSize(message))],
  ['AMQAddress', (message) => message.address],
  [
    'AMQUserID',
    (message) => (message.userId ? userIdText(message.userId) : readProperty(message, 'NATIVE_MESSAGE_ID')),
  ],
  ['AMQGroupID', (message) => readProperty(message, Header.groupId)],
]);

export function fieldReader(name: string): (message: CoreMessage) => Operand {
  return HEADERS.get(name) ?? ((message) => readProperty(message, name));
}

function readProperty(message: CoreMessage, name: string): Operand {
  const property = message.properties.entry(name);
  if (!property) return null;
  switch (property.type) {
    case 'byte':
    case 'short':
    case 'int':
      return BigInt(property.value);
    case 'char':
    case 'bytes':
      return OPAQUE;
    default:
      return property.value;
  }
}

/** As a condition, any value but a boolean is false. */
function truthOf(value: Operand): boolean | null {
  return value === null ? null : value === true;
}

export function not(value: Operand): boolean | null {
  return value === null ? null : !truthOf(value);
}

export const and: Operator = (left, right) =>
  truthOf(left) === false || truthOf(right) === false ? false : left && right;

export const or: Operator = (left, right) => not(and(not(left), not(right)));

function isNumeric(value: Operand): value is bigint | number {
  return typeof value === 'bigint' || typeof value === 'number';
}

/** Values of different kinds are neither equal nor ordered. */
function comparison(
  test: <T extends bigint | number | string | boolean>(left: T, right: T) => boolean,
): Operator {
  return (left, right) => {
    if (left === null || right === null) return null;
    if (left === OPAQUE || right === OPAQUE) return false;
    return (typeof left === typeof right || (isNumeric(left) && isNumeric(right))) && test(left, right);
  };
}

const equalValues = comparison((left, right) => left <= right && left >= right);
/** Artemis departs from SQL when the right side is missing: the answer is then true or false, not unknown. */
const equal: Operator = (left, right) => (right === null ? left === null : equalValues(left, right));

export const EQUALITY = { '=': equal, '<>': (left, right) => not(equal(left, right)) } satisfies Operators;

export const ORDERING = {
  '<': comparison((left, right) => left < right),
  '<=': comparison((left, right) => left <= right),
  '>': comparison((left, right) => left > right),
  '>=': comparison((left, right) => left >= right),
} satisfies Operators;

function arithmetic(
  onFractions: (left: number, right: number) => number,
  onIntegers?: (left: bigint, right: bigint) => bigint,
): Operator {
  return (left, right) => {
    if (left === null || right === null) return null;
    if (!isNumeric(left) || !isNumeric(right)) throw TYPE_MISMATCH;
    return onIntegers && typeof left === 'bigint' && typeof right === 'bigint'
      ? BigInt.asIntN(64, onIntegers(left, right))
      : onFractions(Number(left), Number(right));
  };
}

const add = arithmetic(
  (left, right) => left + right,
  (left, right) => left + right,
);
const MAX_JOINED_LENGTH = 1 << 20;

export const ADDITION = {
  '+': (left, right) => {
    if (typeof left !== 'string' || right === null) return add(left, right);
    if (left.length > MAX_JOINED_LENGTH) throw TYPE_MISMATCH;
    return left + String(right);
  },
  '-': arithmetic(
    (left, right) => left - right,
    (left, right) => left - right,
  ),
} satisfies Operators;

/** Artemis divides as doubles, whatever the operands. */
export const MULTIPLICATION = {
  '*': arithmetic(
    (left, right) => left * right,
    (left, right) => left * right,
  ),
  '/': arithmetic((left, right) => left / right),
  '%': arithmetic((left, right) => left % right),
} satisfies Operators;

export type Operators = Readonly<Record<string, Operator>>;
