import type { Column } from '../model/schema.js';
import { typeInfoOfChoice } from './checks/conditions.js';
import { unifyResults } from './coerce.js';
import { computedColumn } from './fields.js';
import { node } from './nodes.js';
import type { Typed } from './typed.js';
import { areVariants, pickVariant, storedForm } from './variants.js';

/**
 * For values that go into one column, as those of a union do: the column, with no name, and each value as it is stored
 * there. Types are reconciled as among the results of a `case`. `who` begins the error where they cannot be.
 */
export function commonForm(
  given: readonly Typed[],
  zone: string,
  who: string,
): { column: Column; values: Typed[] } {
  if (areVariants(given))
    return {
      column: computedColumn(
        '',
        pickVariant(given, ([first]) => first),
      ),
      values: given.map(storedForm),
    };
  const values = unifyResults(given, zone, who);
  const chosen = node({ kind: 'coalesce', args: values }, typeInfoOfChoice(values, 0));
  const dated = given.find((value) => value.kind !== 'constant' && value.zone !== undefined);
  return { column: computedColumn('', { ...chosen, zone: dated?.zone ?? zone }), values };
}
