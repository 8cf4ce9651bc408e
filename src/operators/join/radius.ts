import { z } from 'zod';
import { at, RowError } from '../../model/errors.js';
import { distanceSpec, distanceUnitSpec } from '../../model/units.js';
import type { Row } from '../../model/value.js';
import { checkAs } from '../../query/check.js';
import { degreesWarning } from '../../query/checks/spatial-mistakes.js';
import { compile } from '../../query/compile.js';
import { printExpression } from '../../query/print.js';
import { expressionSpec } from '../../query/specs.js';
import type { Planner, StepContext, Table } from '../step.js';
import { faultWarner } from '../table-view.js';

/** One distance, or one for each row of a table. */
export const radiusSpec = z.union([
  distanceSpec,
  z.strictObject({
    column: expressionSpec.describe("The table's column that holds each row's radius."),
    unit: distanceUnitSpec.describe('The unit of that column.'),
  }),
]);

export type Radius = z.output<typeof radiusSpec>;

export function describeRadius(radius: Radius): string {
  if (typeof radius === 'number') return `${radius} m`;
  return `${printExpression(radius.column)}${radius.unit === 1 ? '' : ` * ${radius.unit}`} m`;
}

/** Warns of a constant radius that was surely meant in degrees. */
export function warnOfDegrees(radius: Radius | undefined, planner: Planner): void {
  const warning = typeof radius === 'number' ? degreesWarning(radius, true) : undefined;
  if (warning !== undefined) planner.warn(`\`within\`: ${warning}`);
}

/** Makes the function that gives the radius of each of a table's rows, in metres. Where it has none, that is NaN. */
export function planRadii(
  radius: Radius,
  table: Table,
  planner: Planner,
): (rows: readonly Row[], context: Pick<StepContext, 'log'>) => Float64Array {
  if (typeof radius === 'number') return (rows) => new Float64Array(rows.length).fill(radius);
  const valueOf = compile(
    at(['within', 'column'], () => checkAs(radius.column, planner.scope(table.schema), 'double')),
  );
  const metresOf = (row: Row): number => {
    try {
      return Number(valueOf(row) ?? NaN) * radius.unit;
    } catch (error) {
      if (error instanceof RowError) return NaN;
      throw error;
    }
  };
  const warn = faultWarner(
    table,
    `match nothing, because \`${printExpression(radius.column)}\` is empty, negative or not a number.`,
  );
  return (rows, { log }) => {
    const radii = Float64Array.from(rows, metresOf);
    warn(radii.filter((metres) => !(metres >= 0)).length, rows.length, log);
    return radii;
  };
}
