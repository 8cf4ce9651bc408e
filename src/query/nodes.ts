/** Builds the nodes of a typed expression, and folds those whose arguments are all constants. */
import { ExpressionError, messageOf } from '../model/errors.js';
import type { Column, Type } from '../model/schema.js';
import { isGeometry, isList, isMap, type Value } from '../model/value.js';
import { compile } from './compile.js';
import { converterTo } from './convert.js';
import type { Comparison, Form, Run, Typed, TypeInfo } from './typed.js';

export function constant(value: Value, type: Type, offset: number): Typed {
  return { kind: 'constant', value, type, offset };
}

/** A long may hold a fraction, or be past 63 bits, if one that it is computed from may. */
function inheritedByLong(args: readonly Typed[]): Partial<TypeInfo> {
  const loose = args.filter((arg) => arg.inferred);
  if (loose.length === 0) return {};
  const likely = loose.find((arg) => arg.likely?.type === 'double')?.likely;
  return { inferred: true, ...(loose.some((arg) => arg.wide) && { wide: true }), ...(likely && { likely }) };
}

/** Makes a node. One of constants alone is worked out now, so that its failure shows before the run. */
export function node(form: Extract<Form, { args: unknown }>, info: TypeInfo): Typed {
  const inherited = info.type === 'long' ? inheritedByLong(form.args) : {};
  const typed: Typed = { ...inherited, ...info, ...form };
  const isConstant = form.args.every((arg) => arg.kind === 'constant');
  if (!isConstant || (form.kind === 'call' && form.volatile)) return typed;
  try {
    return { ...inherited, ...info, kind: 'constant', value: compile(typed)([]) };
  } catch (error) {
    throw new ExpressionError(messageOf(error).replace(/(?<![.?])$/, '.'), info.offset);
  }
}

/** Calls `run`, unless an argument is null. `name` leads the message of any failure. */
export function apply(name: string, run: Run, args: readonly Typed[], info: TypeInfo): Typed {
  return node({ kind: 'call', name, run, args, takesNull: [], volatile: false }, info);
}

/** Calls `run`, with nulls too. */
export function applyToNulls(name: string, run: Run, args: readonly Typed[], info: TypeInfo): Typed {
  return node({ kind: 'call', name, run, args, takesNull: args.map(() => true), volatile: false }, info);
}

/** Lets `use` mention a value many times, though it is worked out once. */
export function bind(value: Typed, use: (variable: Typed) => Typed): Typed {
  if (value.kind === 'constant' || value.kind === 'column' || value.kind === 'variable') return use(value);
  if (value.untyped) return bind(value.untyped, (variable) => use(dynamic(variable, value.likely)));
  const variable = Symbol();
  const result = use({ ...typeInfoOf(value), kind: 'variable', variable });
  const around = (body: Typed): Typed => ({ ...typeInfoOf(body), kind: 'let', variable, value, body });
  return result.untyped ? dynamic(around(result.untyped), result.likely) : around(result);
}

export function typeInfoOf(info: TypeInfo): TypeInfo {
  const { type, offset, inferred, wide, zone, likely, readsAs, element, duration } = info;
  return { type, offset, inferred, wide, zone, likely, readsAs, element, duration };
}

export function not(operand: Typed): Typed {
  return apply('not', (value: boolean) => !value, [operand], { type: 'boolean', offset: operand.offset });
}

export function isNull(operand: Typed): Typed {
  const info: TypeInfo = { type: 'boolean', offset: operand.offset };
  return applyToNulls('is null', (value: Value) => value === null, [operand.untyped ?? operand], info);
}

/** SQL's `and` or `or` of booleans, in which null means unknown. */
export function junction(kind: 'and' | 'or', args: readonly Typed[], offset: number): Typed {
  return args.length === 1 ? args[0] : node({ kind, args }, { type: 'boolean', offset });
}

/** Compares two values that have one type. */
export function compare(operator: Comparison, left: Typed, right: Typed, offset: number): Typed {
  return node({ kind: 'compare', operator, args: [left, right] }, { type: 'boolean', offset });
}

function typeOfValue(value: Value): Type {
  if (value === null) return 'null';
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'long' : 'double';
  if (typeof value === 'bigint') return 'long';
  if (typeof value === 'boolean') return 'boolean';
  if (isGeometry(value)) return 'geometry';
  if (isList(value)) return 'list';
  if (isMap(value)) return 'map';
  return typeof value === 'string' ? 'string' : 'bytes';
}

/** Types a value of which only the row tells the type. It is text, until it meets a need for another type. */
export function dynamic(untyped: Typed, likely?: Column): Typed {
  const { offset } = untyped;
  if (untyped.kind === 'constant') return constant(untyped.value, typeOfValue(untyped.value), offset);
  const info: TypeInfo = { type: 'string', readsAs: 'any', untyped, likely, offset };
  return apply('cast', converterTo('string', 'UTC'), [untyped], info);
}
