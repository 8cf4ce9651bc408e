import { z } from 'zod';
import { messageOf, RowError } from '../../model/errors.js';
import { declarableTypes, type Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { converterTo } from '../convert.js';
import { fromPlain, toPlain } from '../plain-values.js';
import { prepared, type Declaration } from './declare.js';

export type TypeName = Exclude<Type, 'null'>;

/** A SQL function that an extension adds. The same arguments must always give the same result. */
export interface UserFunction {
  /** The type of each parameter, in order. */
  readonly parameters: Readonly<Record<string, TypeName>>;
  readonly returns: TypeName;
  /** Not called when an argument is null: the result is then null. If it throws, the row is a dead letter. */
  run(...args: never[]): unknown;
}

export const typeNameSpec = z.enum(declarableTypes);

export const identifierSpec = z
  .string()
  .regex(/^[A-Za-z]\w*$/, 'must start with a letter, and hold only letters, digits and `_`.');

export const codeSpec = z.custom<(...args: unknown[]) => unknown>(
  (code) => typeof code === 'function' && !code.constructor.name.startsWith('Async'),
  'must be a function that is not `async`.',
);

export const userFunctionSpec = z.strictObject({
  parameters: z.record(identifierSpec, typeNameSpec),
  returns: typeNameSpec,
  run: codeSpec,
});

/** Calls a user's code for one row. Whatever it throws makes a dead letter of that row. */
export function callForRow(code: (...args: unknown[]) => unknown, args: readonly unknown[]): unknown {
  let result: unknown;
  try {
    result = code(...args);
  } catch (cause) {
    throw new RowError(messageOf(cause), { cause });
  }
  if (!(result instanceof Promise)) return result;
  result.catch(() => undefined);
  throw new RowError('`run` returned a promise, and must return its result at once');
}

export function declareUserFunction(
  name: string,
  { parameters, returns, run }: z.output<typeof userFunctionSpec>,
): Declaration {
  const types = Object.values(parameters);
  const texts = Object.entries(parameters).map(([each, type]) => `${each}: ${type}` as const);
  const signature = prepared(texts, returns, ({ zone }) => {
    const convert = converterTo(returns, zone);
    return (...args: Value[]) => {
      const plain = args.map((arg, index) => toPlain(arg, types[index]));
      // The converter has given the result the type that the signature states.
      return convert(fromPlain(callForRow(run, plain))) as never;
    };
  });
  return { name, description: '', example: ['', ''], signatures: [signature] };
}
