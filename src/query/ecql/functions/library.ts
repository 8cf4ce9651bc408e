import { ExpressionError } from '../../../model/errors.js';
import type { Declaration } from '../../functions/declare.js';
import { functionFinder } from '../../functions/library.js';
import { call, type Call, type Expr } from '../../tree.js';
import { dateFunctions } from './dates.js';
import { geometryFunctions } from './geometries.js';
import { logicFunctions } from './logic.js';
import { numberFunctions } from './numbers.js';
import { predicateFunctions } from './predicates.js';
import { stringFunctions } from './strings.js';

/** The ECQL functions, under the headings of the reference page. */
export const ecqlFunctionGroups: Readonly<Record<string, readonly Declaration[]>> = {
  'ECQL: spatial predicates': predicateFunctions,
  'ECQL: geometries': geometryFunctions,
  'ECQL: conditions': logicFunctions,
  'ECQL: numbers': numberFunctions,
  'ECQL: text': stringFunctions,
  'ECQL: dates': dateFunctions,
};

const find = functionFinder(Object.values(ecqlFunctionGroups).flat());

/** GeoMesa's functions for laying out and securing its own stores. */
const STORE_FUNCTIONS = /^(?:murmurHash|bucketHash|proxyId|visibility)$/i;

/** A call of the ECQL function `name`, or an `ExpressionError` if there is none. */
export function ecqlCall(name: string, args: readonly Expr[], offset: number): Call {
  if (STORE_FUNCTIONS.test(name))
    throw new ExpressionError(
      `\`${name}\` serves GeoMesa's own stores, and Geoweir does not have it.`,
      offset,
    );
  const declaration = find(name, offset);
  return call(`cql:${declaration.name}`, args, offset, declaration);
}
