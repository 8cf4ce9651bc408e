import { ExpressionError } from '../../model/errors.js';
import { nearestName } from '../../model/suggest.js';
import { aggregateNames } from './aggregates.js';
import { collectionFunctions } from './collections.js';
import { conditionalFunctions } from './conditional.js';
import { dateArithmeticFunctions } from './date-arithmetic.js';
import { dateConversionFunctions } from './date-conversions.js';
import { datePartFunctions } from './date-parts.js';
import type { AddedFunctions, Declaration } from './declare.js';
import { encodingFunctions } from './encodings.js';
import { mathFunctions } from './math.js';
import { patternFunctions } from './patterns.js';
import { spatialFunctions } from './spatial/index.js';
import { stringFunctions } from './strings.js';

/** The SQL functions, under the headings of the reference page. */
export const functionGroups: Readonly<Record<string, readonly Declaration[]>> = {
  Conditions: conditionalFunctions,
  Numbers: mathFunctions,
  Text: stringFunctions,
  'Regular expressions': patternFunctions,
  'Encodings and digests': encodingFunctions,
  'Parts of dates': datePartFunctions,
  'Date arithmetic': dateArithmeticFunctions,
  'Reading and writing dates': dateConversionFunctions,
  'Lists, maps and JSON': collectionFunctions,
  ...spatialFunctions,
};

/** Makes the look-up of a language's functions, by any of their names and in any letter case. */
export function functionFinder(
  declarations: readonly Declaration[],
  otherNames: readonly string[] = [],
): (name: string, offset: number) => Declaration {
  const named = declarations.flatMap((each) =>
    [each.name, ...(each.aliases ?? [])].map((name) => [name, each] as const),
  );
  const byName = new Map(named.map(([name, each]) => [name.toLowerCase(), each]));
  return (name, offset) => {
    const found = byName.get(name.toLowerCase());
    if (found) return found;
    const nearest = nearestName(name, [...named.map(([each]) => each), ...otherNames]);
    const advice =
      nearest === undefined ? 'docs/functions.md lists them all.' : `Did you mean \`${nearest}\`?`;
    throw new ExpressionError(`There is no function \`${name}\`. ${advice}`, offset);
  };
}

const findScalar = functionFinder(Object.values(functionGroups).flat(), aggregateNames);

export function isSqlFunction(name: string): boolean {
  const isCalled = (each: string): boolean => each.toLowerCase() === name;
  return Object.values(functionGroups).some((group) =>
    group.some((each) => isCalled(each.name) || each.aliases?.some(isCalled)),
  );
}

export type { AddedFunctions };

/** The SQL function of this name, or else an `ExpressionError` at `offset`. */
export function findFunction(name: string, offset: number, added: AddedFunctions = []): Declaration {
  const own = added.find((each) => each.name.toLowerCase() === name.toLowerCase());
  if (own) return own;
  if (added.length > 0 && !aggregateNames.includes(name) && !isSqlFunction(name.toLowerCase()))
    return functionFinder([...Object.values(functionGroups).flat(), ...added], aggregateNames)(name, offset);
  if (!aggregateNames.includes(name) || isSqlFunction(name)) return findScalar(name, offset);
  const ofOneRow = name === 'min' ? 'least' : name === 'max' ? 'greatest' : undefined;
  throw new ExpressionError(
    `\`${name}\` sums up many rows, so it belongs in the \`fields\` of an \`aggregate\` step, or in a query's ` +
      `\`select\` or \`having\`, and not inside another aggregate.${ofOneRow ? ` For values of one row, use \`${ofOneRow}\`.` : ''}`,
    offset,
  );
}
