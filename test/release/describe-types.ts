// The types that a package exports, as plain data that can be stored and compared without its sources.
import ts from 'typescript';

/** A primitive or a literal as written, `#name` for an entry of the table, or a type made of others. */
export type TypeShape = string | { union: TypeShape[] } | { generic: string; of: TypeShape[] };

export interface Member {
  type: TypeShape;
  optional?: true;
  readonly?: true;
}

export interface Signature {
  parameters: Member[];
  returns: TypeShape;
}

export interface ObjectShape {
  members: Record<string, Member>;
  calls?: Signature[];
  constructs?: Signature[];
  /** Present on an instance of a class: the exported and foreign classes that `instanceof` finds. */
  ancestors?: string[];
}

export interface TypeSurface {
  /** `codec.ByteBuf` is the type of that name, and `typeof codec.ByteBuf` the value. */
  exports: Record<string, TypeShape>;
  table: Record<string, ObjectShape>;
  /** The deprecated `Client.link` leads to classes that are not exported, so only their members' names count. */
  link: string[];
}

export interface EntryPoint {
  name: string;
  file: string;
  /** What the module exports at run time. */
  values: string[];
}

/** A class that no entry point exports. Programs cannot name it. */
export const INTERNAL = 'internal';

const OPTIONS: ts.CompilerOptions = {
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
  strict: true,
  noUncheckedIndexedAccess: true,
};

export function describeTypes(entryPoints: EntryPoint[]): TypeSurface {
  const program = ts.createProgram(
    entryPoints.map(({ file }) => file),
    OPTIONS,
  );
  const checker = program.getTypeChecker();
  const symbols = entryPoints.flatMap(({ name, file, values }) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!).map((symbol) => ({
      name: `${name}.${symbol.name}`,
      isValue: values.includes(symbol.name),
      symbol: symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
    })),
  );
  const describer = new Describer(checker, new Set(symbols.map(({ symbol }) => symbol)));
  const exports: TypeSurface['exports'] = {};
  for (const { name, symbol, isValue } of symbols) {
    if (symbol.flags & ts.SymbolFlags.Type)
      exports[name] = describer.shapeOf(checker.getDeclaredTypeOfSymbol(symbol), name);
    if (isValue) exports[`typeof ${name}`] = describer.shapeOf(checker.getTypeOfSymbol(symbol), name);
  }
  const client = symbols.find(({ name }) => name === 'client.Client')!.symbol;
  return { exports, table: describer.table, link: linkNames(checker, client) };
}

function linkNames(checker: ts.TypeChecker, client: ts.Symbol): string[] {
  const step = (type: ts.Type | undefined, name: string) => {
    const member = type?.getProperty(name);
    return member && checker.getNonNullableType(checker.getTypeOfSymbol(member));
  };
  const names = (path: string, type?: ts.Type) =>
    (type?.getProperties() ?? []).filter(isPublic).map(({ name }) => `${path}.${name}`);
  const link = step(checker.getDeclaredTypeOfSymbol(client), 'link');
  return [...names('link', link), ...names('link.current', step(link, 'current'))];
}

class Describer {
  readonly table: Record<string, ObjectShape> = {};
  private readonly keys = new Map<ts.Type, string>();
  private openUnions = new Set<ts.Type>();

  constructor(
    private readonly checker: ts.TypeChecker,
    private readonly exported: Set<ts.Symbol>,
  ) {}

  /** `place` names the type if it has no name of its own. */
  shapeOf(type: ts.Type, place: string): TypeShape {
    const { checker } = this;
    if (type.flags & ts.TypeFlags.Instantiable) {
      const constraint = checker.getBaseConstraintOfType(type);
      return constraint && constraint !== type ? this.shapeOf(constraint, place) : 'unknown';
    }
    if (type.flags & ts.TypeFlags.Boolean) return 'boolean';
    if (type.isUnion()) {
      // Only an object gets an entry in the table, so a union inside its own array needs another end.
      if (this.openUnions.has(type)) return 'itself';
      const name = this.nameOf(type);
      if (name) this.openUnions.add(type);
      const shapes = type.types.map((each) => this.shapeOf(each, name ?? place));
      this.openUnions.delete(type);
      const isBoolean = shapes.includes('true') && shapes.includes('false');
      const rest = isBoolean ? shapes.filter((shape) => shape !== 'true' && shape !== 'false') : shapes;
      return { union: isBoolean ? [...rest, 'boolean'] : rest };
    }
    const primitive =
      type.isIntersection() && type.types.find(({ flags }) => flags & ts.TypeFlags.StringLike);
    if (primitive) return this.shapeOf(primitive, place);
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return checker.typeToString(type);

    const symbol = type.getSymbol();
    const isTuple = checker.isTupleType(type);
    if (isTuple || (isNamed(symbol) && isForeign(symbol))) {
      const isReference = (type as ts.ObjectType).objectFlags & ts.ObjectFlags.Reference;
      const all = isReference ? checker.getTypeArguments(type as ts.TypeReference) : [];
      // Another package's parameters are its own affair: only the language's containers are followed.
      const followed = isTuple || isLanguage(symbol!) ? all.filter((each) => each.symbol !== symbol) : [];
      return { generic: symbol?.name ?? 'tuple', of: followed.map((each) => this.shapeOf(each, place)) };
    }
    if (isClass(symbol) && !this.exported.has(symbol)) return INTERNAL;
    return `#${this.keys.get(type) ?? this.add(type, place)}`;
  }

  private nameOf(type: ts.Type): string | undefined {
    const symbol = type.getSymbol();
    if (isNamed(symbol)) return type.getConstructSignatures().length ? `typeof ${symbol.name}` : symbol.name;
    return type.aliasSymbol && !isForeign(type.aliasSymbol) ? type.aliasSymbol.name : undefined;
  }

  private add(type: ts.Type, place: string): string {
    const { checker } = this;
    const name = this.nameOf(type) ?? place;
    let key = name;
    for (let count = 2; key in this.table; count++) key = `${name}~${count}`;
    const shape: ObjectShape = { members: {} };
    this.keys.set(type, key);
    this.table[key] = shape;
    const { openUnions } = this;
    this.openUnions = new Set();

    const symbol = type.getSymbol();
    const isStatic = isClass(symbol) && type === checker.getTypeOfSymbol(symbol);
    if (isClass(symbol) && !isStatic) shape.ancestors = this.ancestorsOf(symbol);
    for (const member of type.getProperties()) {
      if (!isPublic(member) || member.name === 'prototype' || (isNamed(symbol) && isForeign(member)))
        continue;
      // A well-known symbol's name ends in a number that differs between programs.
      const memberName = member.name.replace(/^__@(\w+)@\d+$/, '[Symbol.$1]');
      shape.members[memberName] = {
        ...this.memberOf(member, `${key}.${memberName}`, Boolean(member.flags & ts.SymbolFlags.Optional)),
        ...(isReadonly(member) && { readonly: true }),
      };
    }
    for (const { keyType, type: value } of checker.getIndexInfosOfType(type))
      shape.members[`[${checker.typeToString(keyType)}]`] = { type: this.shapeOf(value, `${key}[]`) };
    const calls = type.getCallSignatures();
    const constructs = type.getConstructSignatures().filter(({ declaration }) => !isHidden(declaration));
    if (calls.length > 0) shape.calls = calls.map((each) => this.signatureOf(each, key));
    if (constructs.length > 0) shape.constructs = constructs.map((each) => this.signatureOf(each, key));
    this.openUnions = openUnions;
    return key;
  }

  private memberOf(symbol: ts.Symbol, place: string, optional: boolean): Member {
    const type = this.shapeOf(this.checker.getTypeOfSymbol(symbol), place);
    return optional ? { type, optional } : { type };
  }

  private signatureOf(signature: ts.Signature, place: string): Signature {
    const parameters = signature.parameters.map((parameter) => {
      const node = parameter.valueDeclaration;
      const optional =
        node !== undefined &&
        ts.isParameter(node) &&
        (node.dotDotDotToken !== undefined || this.checker.isOptionalParameter(node));
      return this.memberOf(parameter, `${place}(${parameter.name})`, optional);
    });
    return { parameters, returns: this.shapeOf(signature.getReturnType(), `${place}()`) };
  }

  private ancestorsOf(symbol: ts.Symbol): string[] {
    const [base] = this.checker.getDeclaredTypeOfSymbol(symbol).getBaseTypes() ?? [];
    const parent = base?.getSymbol();
    if (parent === undefined) return [];
    if (isForeign(parent)) return [parent.name];
    return [...(this.exported.has(parent) ? [parent.name] : []), ...this.ancestorsOf(parent)];
  }
}

function isClass(symbol: ts.Symbol | undefined): symbol is ts.Symbol {
  return symbol !== undefined && (symbol.flags & ts.SymbolFlags.Class) !== 0;
}

function isNamed(symbol: ts.Symbol | undefined): symbol is ts.Symbol {
  return symbol !== undefined && (symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface)) !== 0;
}

function isDeclaredIn(symbol: ts.Symbol, folder: string): boolean {
  return symbol.declarations?.some((node) => node.getSourceFile().fileName.includes(folder)) ?? false;
}

function isForeign(symbol: ts.Symbol): boolean {
  return isDeclaredIn(symbol, '/node_modules/');
}

function isLanguage(symbol: ts.Symbol): boolean {
  return isDeclaredIn(symbol, '/node_modules/typescript/') && !/\d+Array$/.test(symbol.name);
}

function isHidden(node: ts.Declaration | undefined): boolean {
  return (
    node !== undefined &&
    (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier) !== 0
  );
}

function isPublic({ name, valueDeclaration }: ts.Symbol): boolean {
  return !/^(__)?#/.test(name) && !isHidden(valueDeclaration);
}

function isReadonly({ flags, valueDeclaration }: ts.Symbol): boolean {
  if (flags & ts.SymbolFlags.Accessor) return !(flags & ts.SymbolFlags.SetAccessor);
  return (
    valueDeclaration !== undefined &&
    (ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.Readonly) !== 0
  );
}
