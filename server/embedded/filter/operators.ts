import { Header, type CoreMessage, type Int64 } from '../../../codec/index.js';
import { userIdText } from '../../../codec/message/index.js';
import { fractionText } from '../../../codec/wire/conversions.js';
import { encodedSize } from '../encoded-size.js';
import { calculate, compareNumbers, negated, type JavaNumber } from './numbers.js';

/** Null is SQL's "unknown". */
export type Operand =
  | null
  | boolean
  | string
  | JavaNumber
  | { readonly type: 'char'; readonly value: string }
  | { readonly type: 'bytes'; readonly value: Buffer };

/** The right side is worked out only if Artemis would, since that may fail. */
export type Operator = (left: Operand, right: () => Operand) => Operand;
export type Operators = Readonly<Record<string, Operator>>;

/** Thrown for an operand of the wrong type. As in Artemis, the whole filter then does not match. */
export const TYPE_MISMATCH = new TypeError('An operand of the filter has the wrong type');

const MAX_JOINED_LENGTH = 1 << 20;

const whole = (type: 'byte' | 'short' | 'int' | 'long', value: Int64): Operand => ({
  type,
  value: BigInt(value),
});

const HEADERS = new Map<string, (message: CoreMessage) => Operand>([
  ['AMQPriority', (message) => whole('int', message.priority)],
  ['AMQTimestamp', (message) => whole('long', message.timestamp)],
  ['AMQExpiration', (message) => whole('long', message.expiration)],
  ['AMQDurable', (message) => (message.durable ? 'DURABLE' : 'NON_DURABLE')],
  ['AMQSize', (message) => whole('int', encodedSize(message))],
  ['AMQAddress', (message) => message.address],
  [
    'AMQUserID',
    (message) => (message.userId ? userIdText(message.userId) : readAsText(message, 'NATIVE_MESSAGE_ID')),
  ],
  ['AMQGroupID', (message) => readAsText(message, Header.groupId)],
]);

export function fieldReader(name: string): (message: CoreMessage) => Operand {
  const header = HEADERS.get(name);
  return (message) => header?.(message) ?? readProperty(message, name);
}

function readProperty(message: CoreMessage, name: string): Operand {
  const property = message.properties.entry(name);
  if (!property) return null;
  switch (property.type) {
    case 'byte':
    case 'short':
    case 'int':
    case 'long':
      return whole(property.type, property.value);
    case 'null':
    case 'boolean':
    case 'string':
      return property.value;
    default:
      return property;
  }
}

function readAsText({ properties }: CoreMessage, name: string): string | null {
  if (properties.entry(name)?.type === 'bytes') throw TYPE_MISMATCH;
  return properties.getStringProperty(name);
}

export function not(value: Operand): boolean | null {
  return value === null ? null : !value;
}

/** Both sides are conditions: true, false or null. */
export const and: Operator = (left, right) => {
  const other = left === false ? false : right();
  return other === false ? false : left && other;
};

export const or: Operator = (left, right) => not(and(not(left), () => not(right())));

function isNumber(value: Operand): value is JavaNumber {
  return typeof value === 'object' && value !== null && value.type !== 'char' && value.type !== 'bytes';
}

function isBytes(value: Operand): boolean {
  return typeof value === 'object' && value?.type === 'bytes';
}

/** Negative, zero or positive. Undefined for values of different kinds, which are neither equal nor ordered. */
function compare(left: NonNullable<Operand>, right: NonNullable<Operand>): number | undefined {
  if (isNumber(left) && isNumber(right)) return compareNumbers(left, right);
  const [kind, one] = typeof left === 'object' ? [left.type, left.value] : [typeof left, left];
  const [otherKind, other] = typeof right === 'object' ? [right.type, right.value] : [typeof right, right];
  return kind === otherKind ? Number(one > other) - Number(one < other) : undefined;
}

/** Artemis departs from SQL when the right side is missing: the answer is then true or false, not unknown. */
const equal: Operator = (left, rightSide) => {
  const right = rightSide();
  if (right === null) return left === null;
  if (left === null) return null;
  return isBytes(left) ? left === right : compare(left, right) === 0;
};

export const EQUALITY = { '=': equal, '<>': (left, right) => not(equal(left, right)) } satisfies Operators;

function ordering(test: (order: number) => boolean): Operator {
  return (left, rightSide) => {
    if (left === null) return null;
    const right = rightSide();
    if (isBytes(left) || isBytes(right)) throw TYPE_MISMATCH;
    return right === null ? null : test(compare(left, right) ?? NaN);
  };
}

export const ORDERING = {
  '<': ordering((order) => order < 0),
  '<=': ordering((order) => order <= 0),
  '>': ordering((order) => order > 0),
  '>=': ordering((order) => order >= 0),
} satisfies Operators;

function arithmetic(
  onFractions: (left: number, right: number) => number,
  onWholes?: (left: bigint, right: bigint) => bigint,
): Operator {
  return (left, rightSide) => {
    const right = left === null ? null : rightSide();
    if (right === null) return null;
    if (!isNumber(left) || !isNumber(right)) throw TYPE_MISMATCH;
    return calculate(left, right, onFractions, onWholes);
  };
}

const add = arithmetic(
  (left, right) => left + right,
  (left, right) => left + right,
);

function joined(left: string, right: Operand): Operand {
  if (right === null) return null;
  if (left.length > MAX_JOINED_LENGTH) throw TYPE_MISMATCH;
  if (typeof right !== 'object') return left + String(right);
  // Java adds the array's address, which no filter can know.
  if (right.type === 'bytes') return `${left}[B@`;
  return (
    left +
    (right.type === 'float' || right.type === 'double'
      ? fractionText(right.value, right.type)
      : String(right.value))
  );
}

export const ADDITION = {
  '+': (left, right) => (typeof left === 'string' ? joined(left, right()) : add(left, right)),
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

export function negate(value: Operand): Operand {
  const result = isNumber(value) ? negated(value) : null;
  if (result === undefined) throw TYPE_MISMATCH;
  return result;
}
