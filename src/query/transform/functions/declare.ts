import { isGeometryType, isNumericType, type Type } from '../../../model/schema.js';
import { lowered, type Declaration, type Signature } from '../../functions/declare.js';
import { dynamic, node } from '../../nodes.js';
import { call, type Expr } from '../../tree.js';
import type { Form, Typed } from '../../typed.js';

/** A transform function. `names` has any aliases after a space. */
export function transformFunction(
  names: string,
  description: string,
  example: Declaration['example'],
  ...signatures: Signature[]
): Declaration {
  const [name, ...aliases] = names.split(' ');
  return { name, aliases, description, example, signatures, convertsArguments: true };
}

/** The value itself, where only the row tells its type, and not the text that stands in for it. */
export function bare(typed: Typed): Typed {
  return typed.untyped ?? typed;
}

function sharedType(choices: readonly Typed[]): Type {
  const known = choices.map(bare).filter((each) => each.kind !== 'constant' || each.value !== null);
  const types = [...new Set(known.map(({ type }) => type))];
  if (types.length === 1) return types[0];
  if (types.length === 0) return 'null';
  if (types.every(isGeometryType)) return 'geometry';
  return types.every(isNumericType) && !types.includes('double') ? 'long' : 'null';
}

/** A node whose value is one of `choices`. Nothing is converted, so where their types differ the row tells. */
export function oneOf(
  choices: readonly Typed[],
  form: Extract<Form, { args: unknown }>,
  offset: number,
): Typed {
  const type = sharedType(choices);
  const result = node(form, { type, offset });
  return type === 'null' ? dynamic(result) : result;
}

/** A call that no transform can write, for the steps that a converter puts around its fields. */
export function innerCall(name: string, args: readonly Expr[], offset: number, signature: Signature): Expr {
  const declaration = {
    name,
    description: name,
    example: [name, ''],
    signatures: [signature],
    volatile: true,
  } as const;
  return call(name, args, offset, declaration);
}

const asDynamic = lowered(['value: any?'], 'any', ([value]) => dynamic(value));

/** Reads a position in the row. With the type `null`, the row tells the type. */
export function slotOf(index: number, type: Type, offset: number): Expr {
  const slot = { kind: 'slot', index, type, offset } as const;
  return type === 'null' ? innerCall('value', [slot], offset, asDynamic) : slot;
}
