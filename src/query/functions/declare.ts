import type * as Shapes from '../../model/geometry.js';
import { declarableTypes, type Schema, type Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import type { Long } from '../longs.js';
import { dynamic, node } from '../nodes.js';
import type { Run, Typed } from '../typed.js';
import { PLAIN_TEXT } from '../variants.js';

/** Tells the user, once, of what is allowed but probably not meant. It can also be called while the job runs. */
export type Warn = (message: string, offset?: number) => void;

/** The functions that a topology's extensions add. Each comes before a built-in one of its name. */
export type AddedFunctions = readonly Declaration[];

/** How code sees a value of each type. */
interface Values {
  string: string;
  int: number;
  /** An inferred long may hold a fraction. */
  long: Long;
  double: number;
  boolean: boolean;
  date: number;
  bytes: Uint8Array;
  list: readonly Value[];
  map: ReadonlyMap<string, Value>;
  geometry: Shapes.Geometry;
  point: Shapes.Point;
  linestring: Shapes.LineString;
  polygon: Shapes.Polygon;
  multipoint: Shapes.MultiPoint;
  multilinestring: Shapes.MultiLineString;
  multipolygon: Shapes.MultiPolygon;
  geometrycollection: Shapes.GeometryCollection;
  any: NonNullable<Value>;
}

/**
 * A parameter, as `name: type`. A null argument makes the result null, unless the type ends in `?`. A last
 * parameter whose name begins with `...` takes one or more arguments.
 */
type ParameterText = `${string}: ${keyof Values}${'' | '?'}`;

type ValueOf<Text> = Text extends `${string}: ${infer Name extends keyof Values}`
  ? Values[Name]
  : Text extends `${string}: ${infer Name extends keyof Values}?`
    ? Values[Name] | null
    : never;

type Arguments<Texts> = Texts extends readonly [infer First, ...infer Rest]
  ? First extends `...${string}`
    ? ValueOf<First>[]
    : [ValueOf<First>, ...Arguments<Rest>]
  : [];

/** `any` is a value of which only the row tells the type. */
type Returns = keyof Values | `list<${keyof Values}>`;

type Code<Texts, Result extends Returns> = (
  ...args: Arguments<Texts>
) => (Result extends keyof Values ? Values[Result] : readonly Value[]) | null;

export interface Parameter {
  readonly name: string;
  readonly type: Type | 'any';
  readonly takesNull: boolean;
  readonly repeats: boolean;
}

/** The call site: what is known about one call of a function. */
export interface Site {
  readonly declaration: Declaration;
  readonly offset: number;
  /** The time zone of the expression. */
  readonly zone: string;
  readonly schema: Schema;
  readonly warn?: Warn;
}

export interface Signature {
  readonly parameters: readonly Parameter[];
  /** The type of the result, as the reference shows it. */
  readonly returns: string;
  /** The arguments have the parameters' types. A `RowError` from here is a mistake in the expression. */
  build(args: readonly Typed[], site: Site): Typed;
}

/** All that is known of a function. Checking, the reference page and a test of the example come from it. */
export interface Declaration {
  readonly name: string;
  readonly aliases?: readonly string[];
  readonly description: string;
  /** An expression in the function's language, and its value as `textOf` writes it, or `null`. */
  readonly example: readonly [expression: string, result: string];
  readonly signatures: readonly Signature[];
  /** How a call is written, where a parser makes the arguments of the signatures from another syntax. */
  readonly usage?: string;
  /** The result may differ between calls with the same arguments, so it is never folded. */
  readonly volatile?: boolean;
  /** The zone of the date that it gives, where that is not the zone of its arguments. */
  readonly resultZone?: string;
  /** Arguments are converted to the parameters' types even where SQL would ask for a cast. */
  readonly convertsArguments?: boolean;
}

function typeNamed(name: string): Type | undefined {
  return declarableTypes.find((type) => type === name);
}

function parameterOf(text: string): Parameter {
  const [name, type] = text.replace(/^\.\.\.|\?$/g, '').split(': ');
  return {
    name,
    type: typeNamed(type) ?? 'any',
    takesNull: text.endsWith('?'),
    repeats: text.startsWith('...'),
  };
}

export function parameterAt(parameters: readonly Parameter[], index: number): Parameter {
  return parameters[Math.min(index, parameters.length - 1)];
}

/** A signature whose calls become other nodes, as those that skip arguments or choose their own type must. */
export function lowered(
  texts: readonly ParameterText[],
  returns: string,
  build: Signature['build'],
): Signature {
  return { parameters: texts.map(parameterOf), returns, build };
}

/** What is known of a call before the run. */
export interface Known<Args> extends Site {
  /** Each argument that is constant and not null, and `undefined` for the others. */
  readonly constants: { readonly [Index in keyof Args]: NonNullable<Args[Index]> | undefined };
  readonly types: readonly Type[];
  /** The type of each list's items, where that is known. */
  readonly elements: readonly (Type | undefined)[];
}

/** A signature whose code is made once for each call, so that it can prepare what is constant. */
export function prepared<const Texts extends readonly ParameterText[], Result extends Returns>(
  texts: Texts,
  returns: Result,
  prepare: (known: Known<Arguments<Texts>>) => Code<Texts, Result>,
): Signature {
  const parameters = texts.map(parameterOf);
  const [, outer, inner = ''] = /^(\w+)(?:<(\w+)>)?$/.exec(returns) ?? [];
  const build = (given: readonly Typed[], site: Site): Typed => {
    const args = given.map((arg, i) =>
      parameterAt(parameters, i).type === 'any' ? (arg.untyped ?? arg) : arg,
    );
    const values = args.map((arg) => (arg.kind === 'constant' ? (arg.value ?? undefined) : undefined));
    // The checker has given each argument the type of its parameter, which is what these two casts state.
    const constants = values as Known<Arguments<Texts>>['constants'];
    const [types, elements] = [args.map(({ type }) => type), args.map(({ element }) => element)];
    const run = prepare({ ...site, constants, types, elements }) as unknown as Run;
    const { name, volatile = false } = site.declaration;
    const takesNull = args.map((_, i) => parameterAt(parameters, i).takesNull);
    const result = node(
      { kind: 'call', name, run, args, takesNull, volatile },
      { type: typeNamed(outer) ?? 'null', element: typeNamed(inner), offset: site.offset },
    );
    return returns === 'any' ? dynamic(result, PLAIN_TEXT) : result;
  };
  return { parameters, returns, build };
}

/** A signature and its code. The code may throw a `RowError`, whose message gains the function's name. */
export function signature<const Texts extends readonly ParameterText[], Result extends Returns>(
  texts: Texts,
  returns: Result,
  run: Code<Texts, Result>,
): Signature {
  return prepared(texts, returns, () => run);
}

/**
 * Keeps what `make` gave for the last key, as a compiled pattern is kept from row to row. A key that is already
 * known is made at once, so that a mistake in it shows before the run.
 */
export function remembered<Key, Made>(make: (key: Key) => Made, known?: Key): (key: Key) => Made {
  let last: { key: Key; made: Made } | undefined;
  if (known !== undefined) last = { key: known, made: make(known) };
  return (key) => {
    if (last === undefined || last.key !== key) last = { key, made: make(key) };
    return last.made;
  };
}
