// Finds what would stop a program written against one set of types from compiling against another.
import { INTERNAL } from './describe-types.js';
import type { Member, ObjectShape, Signature, TypeShape, TypeSurface } from './describe-types.js';

/** Who makes the value: the package, the program, or, for a type that is only named, either. */
type Flow = 'given' | 'taken' | 'either';

const REVERSED = { given: 'taken', taken: 'given', either: 'either' } as const;
/** The built-in types that take every value of another. */
const WIDER: Record<string, string[] | undefined> = {
  Buffer: ['Uint8Array', 'ArrayBufferView'],
  Uint8Array: ['ArrayBufferView'],
};

/** Everything that `released` has must be in `current`. An addition passes unless it forces a program to change. */
export function typeBreaks(released: TypeSurface, current: TypeSurface): string[] {
  const known = new Map<string, string[]>();

  function compare(old: TypeShape, now: TypeShape, flow: Flow, place: string): string[] {
    if (now === 'unknown' && flow === 'taken') return [];
    if (flow === 'given' && (old === 'void' || old === 'unknown')) return [];
    const [olds, nows] = [alternativesOf(old), alternativesOf(now)];
    const byKind = new Map<string, TypeShape[]>();
    for (const each of nows) {
      const kind = packetOf(current, each) ?? kindOf(each);
      byKind.set(kind, [...(byKind.get(kind) ?? []), each]);
    }
    const breaks = olds.flatMap((each) => {
      if (typeof each === 'string' && !isKey(each) && nows.includes(each)) return [];
      if (each === INTERNAL) return [];
      if (flow === 'taken' && WIDER[kindOf(each)]?.some((kind) => byKind.has(kind))) return [];
      const candidates = byKind.get(packetOf(released, each) ?? kindOf(each)) ?? [];
      return (
        best(candidates, (other) => compareOne(each, other, flow, place)) ?? [
          `${place} no longer has ${packetOf(released, each) ?? show(each)}`,
        ]
      );
    });
    // A new error code or packet is an addition. A result that may now be undefined is not.
    const oldKinds = new Set(olds.map(kindOf));
    const unexpected = nows.filter((each) => !oldKinds.has(kindOf(each)));
    if (flow === 'given' && unexpected.length > 0 && breaks.length === 0)
      return [`${place} may now be ${show({ union: unexpected })}`];
    return breaks;
  }

  function compareOne(old: TypeShape, now: TypeShape, flow: Flow, place: string): string[] {
    if (typeof old !== 'string' && typeof now !== 'string' && 'of' in old && 'of' in now)
      return old.of.flatMap((each, index) => compare(each, now.of[index] ?? 'never', flow, place));
    if (!isKey(old) || !isKey(now)) {
      // A constant's value may change, but not the set of texts that a program can switch on.
      const isSame = old === now || now === kindOf(old) || kindOf(old) === 'number';
      return isSame ? [] : [`${place} no longer has ${show(old)}`];
    }
    const [before, after] = [released.table[old.slice(1)], current.table[now.slice(1)]];
    // Only the package makes instances of its classes.
    const ownFlow = before.ancestors ? 'given' : flow;
    const pair = `${old} ${now} ${ownFlow}`;
    if (!known.has(pair)) {
      // A type that contains itself is taken to match while it is being compared.
      known.set(pair, []);
      known.set(pair, [...new Set(compareObjects(before, after, ownFlow, old.slice(1)))]);
    }
    return known.get(pair)!;
  }

  function compareObjects(old: ObjectShape, now: ObjectShape, flow: Flow, place: string): string[] {
    const lostAncestors = old.ancestors?.filter((name) => !now.ancestors?.includes(name)) ?? [];
    const added = Object.keys(now.members).filter((name) => !Object.hasOwn(old.members, name));
    const demanded = flow === 'taken' ? added.filter((name) => !now.members[name].optional) : [];
    return [
      ...lostAncestors.map((name) => `${place} no longer extends ${name}`),
      ...demanded.map((name) => `${place}.${name} is new and required`),
      ...Object.entries(old.members).flatMap(([name, member]) =>
        Object.hasOwn(now.members, name)
          ? compareMembers(member, now.members[name], flow, `${place}.${name}`)
          : [`${place}.${name} is gone`],
      ),
      ...(['calls', 'constructs'] as const).flatMap((kind) =>
        (old[kind] ?? []).flatMap(
          (signature) =>
            best(now[kind] ?? [], (other) => compareSignatures(signature, other, flow, place)) ?? [
              `${place} can no longer be called`,
            ],
        ),
      ),
    ];
  }

  function compareMembers(old: Member, now: Member, flow: Flow, place: string): string[] {
    if (old.optional && !now.optional && flow !== 'given') return [`${place} is now required`];
    if (!old.optional && now.optional && flow === 'given') return [`${place} may now be missing`];
    if (!old.readonly && now.readonly && flow !== 'taken') return [`${place} is now read-only`];
    return compare(typeOf(old), typeOf(now), flow, place);
  }

  function compareSignatures(old: Signature, now: Signature, flow: Flow, place: string): string[] {
    const inward = REVERSED[flow];
    const demanded = now.parameters.slice(old.parameters.length).some(({ optional }) => !optional);
    return [
      ...(demanded && inward === 'taken' ? [`${place} needs a further argument`] : []),
      ...old.parameters.flatMap((parameter, index) =>
        index < now.parameters.length
          ? compareMembers(parameter, now.parameters[index], inward, `${place}, argument ${index + 1},`)
          : [`${place} has lost argument ${index + 1}`],
      ),
      ...compare(old.returns, now.returns, flow, `the result of ${place}`),
    ];
  }

  const breaks = Object.entries(released.exports).flatMap(([name, shape]) =>
    name in current.exports
      ? compare(shape, current.exports[name], name.startsWith('typeof ') ? 'given' : 'either', name)
      : [`${name} is no longer exported`],
  );
  const lost = released.link.filter((name) => !current.link.includes(name));
  return [...new Set([...breaks, ...lost.map((name) => `Client.${name} is gone`)])];
}

/** The breaks of the candidate that has the fewest, or undefined if there is no candidate. */
function best<Candidate>(candidates: Candidate[], breaksOf: (each: Candidate) => string[]) {
  let fewest: string[] | undefined;
  for (const candidate of candidates) {
    const breaks = breaksOf(candidate);
    if (fewest === undefined || breaks.length < fewest.length) fewest = breaks;
    if (fewest.length === 0) break;
  }
  return fewest;
}

/** Of the many packets in a union, only the one of the same name is worth comparing. */
function packetOf({ table }: TypeSurface, shape: TypeShape): string | undefined {
  const name = isKey(shape) ? table[shape.slice(1)].members.packet?.type : undefined;
  return typeof name === 'string' && name.startsWith('"') ? `the packet ${name}` : undefined;
}

function isKey(shape: TypeShape): shape is `#${string}` {
  return typeof shape === 'string' && shape.startsWith('#');
}

function alternativesOf(shape: TypeShape): TypeShape[] {
  return typeof shape !== 'string' && 'union' in shape ? shape.union.flatMap(alternativesOf) : [shape];
}

/** A parameter with a default leaves `undefined` out of its type in a source file, and not in a declaration. */
function typeOf({ type, optional }: Member): TypeShape {
  return optional ? { union: [type, 'undefined'] } : type;
}

function kindOf(shape: TypeShape): string {
  if (typeof shape !== 'string') return 'generic' in shape ? shape.generic.replace('Readonly', '') : 'union';
  if (isKey(shape) || shape === INTERNAL) return 'object';
  if (shape.startsWith('"')) return 'string';
  return /^-?\d/.test(shape) ? 'number' : /^(true|false)$/.test(shape) ? 'boolean' : shape;
}

function show(shape: TypeShape): string {
  if (typeof shape === 'string') return shape.replace(/^#/, '');
  if ('union' in shape) return shape.union.map(show).join(' | ');
  return shape.of.length > 0 ? `${shape.generic}<${shape.of.map(show).join(', ')}>` : shape.generic;
}
