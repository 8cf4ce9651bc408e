// The columns that `carry` makes of the values of the document around the records.
import { RowError } from '../../model/errors.js';
import { matchColumns, type Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import type { Field } from '../cell-reader.js';
import { inferColumn } from '../text/inference.js';
import { declaredSpelling } from '../text/spelling.js';
import { jsonField } from './fields.js';
import { isBlank, kindOfToken, withContents } from './inference.js';
import type { JsonSettings } from './settings.js';

/** The JSON text of each carried value of one document, in the order of `carry`. */
export type Carried = readonly string[];

const namesOf = ({ carry = {} }: JsonSettings): Column[] =>
  Object.keys(carry).map((name) => ({ name, type: 'null' }));

/** Those of the columns that come from the records themselves. */
export function withoutCarried(columns: readonly Column[], settings: JsonSettings): readonly Column[] {
  const carried = namesOf(settings);
  return carried.length === 0
    ? columns
    : columns.filter(({ name }) => matchColumns(carried, name).length === 0);
}

/** The carried columns, with the types that these documents show. */
export function carriedColumns(settings: JsonSettings, documents: readonly Carried[]): Column[] {
  const spelling = declaredSpelling({ decimal: '.', ...settings });
  return namesOf(settings).map(({ name }, index) => {
    const tokens = documents.map((carried) => carried[index]).filter((token) => !isBlank(token));
    const kinds = tokens.map((token) => kindOfToken(token, spelling));
    return withContents(inferColumn(name, kinds, kinds.length), tokens);
  });
}

/** The field of a carried column, which converts its value once for each document. Undefined for any other column. */
export function carriedField(
  column: Column,
  settings: JsonSettings,
  zone: string,
  current: () => Carried,
): Field | undefined {
  const index = matchColumns(namesOf(settings), column.name).at(0);
  if (index === undefined) return undefined;
  const field = jsonField(column, declaredSpelling({ decimal: '.', ...settings }), zone);
  let last: { readonly carried: Carried; readonly value: Value | RowError } | undefined;
  const convert = (carried: Carried): Value | RowError => {
    try {
      return field.read(carried[index]);
    } catch (error) {
      if (error instanceof RowError) return error;
      throw error;
    }
  };
  return {
    ...field,
    given() {
      const carried = current();
      if (last?.carried !== carried) last = { carried, value: convert(carried) };
      if (last.value instanceof RowError) throw last.value;
      return last.value;
    },
  };
}
