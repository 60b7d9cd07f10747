/** A number with its Java type, on which a filter's result depends. `decimal` is a literal too large for a long. */
export type JavaNumber = Whole | Fraction;
interface Whole {
  readonly type: 'byte' | 'short' | 'int' | 'long' | 'decimal';
  readonly value: bigint;
}
interface Fraction {
  readonly type: 'float' | 'double';
  readonly value: number;
}

const MIN_LONG = -(2n ** 63n);

/** The types that Artemis compares a type with, when that stands on the left. It takes any others as unequal. */
const COMPARABLE: Record<JavaNumber['type'], readonly JavaNumber['type'][]> = {
  byte: ['byte', 'short', 'int', 'long', 'float', 'double'],
  short: ['short', 'int', 'long', 'float', 'double'],
  int: ['int', 'long', 'float', 'double'],
  long: ['int', 'long', 'float', 'double'],
  float: ['int', 'long', 'float', 'double'],
  double: ['int', 'long', 'float', 'double'],
  decimal: ['decimal'],
};

/** A literal is an int if its lower 64 bits fit one, even with an `L` behind it. */
export function wholeLiteral(value: bigint): JavaNumber {
  const long = BigInt.asIntN(64, value);
  if (long === BigInt.asIntN(32, value)) return { type: 'int', value: long };
  return { type: long === value ? 'long' : 'decimal', value };
}

function isFraction(number: JavaNumber): number is Fraction {
  return typeof number.value === 'number';
}

/** Negative, zero or positive. Undefined for types that Artemis does not compare. */
export function compareNumbers(left: JavaNumber, right: JavaNumber): number | undefined {
  if (!COMPARABLE[left.type].includes(right.type)) return undefined;
  if (!isFraction(left) && !isFraction(right)) return Number(left.value - right.value);
  const round = left.type === 'double' || right.type === 'double' ? Number : Math.fround;
  const [one, other] = [round(Number(left.value)), round(Number(right.value))];
  // In Java's order, NaN is the greatest and -0.0 is less than 0.0.
  if (Object.is(one, other)) return 0;
  return Number.isNaN(one) || one > other || (one === other && Object.is(other, -0)) ? 1 : -1;
}

/** Whole numbers overflow at 32 bits, unless one is a long. Without `onWholes`, the result is always a double. */
export function calculate(
  left: JavaNumber,
  right: JavaNumber,
  onFractions: (left: number, right: number) => number,
  onWholes?: (left: bigint, right: bigint) => bigint,
): JavaNumber {
  if (!onWholes || isFraction(left) || isFraction(right)) {
    return { type: 'double', value: onFractions(Number(left.value), Number(right.value)) };
  }
  const isLong = left.type === 'long' || right.type === 'long';
  return {
    type: isLong ? 'long' : 'int',
    value: BigInt.asIntN(isLong ? 64 : 32, onWholes(left.value, right.value)),
  };
}

/** Undefined for a byte or a short, on which Artemis fails. */
export function negated(number: JavaNumber): JavaNumber | undefined {
  if (isFraction(number)) return { type: number.type, value: -number.value };
  const { type, value } = number;
  if (type === 'decimal') return { type: -value === MIN_LONG ? 'long' : type, value: -value };
  return type === 'int' || type === 'long'
    ? { type, value: BigInt.asIntN(type === 'int' ? 32 : 64, -value) }
    : undefined;
}
