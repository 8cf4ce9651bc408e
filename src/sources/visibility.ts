import { z } from 'zod';
import { LABEL, type BadRecord } from '../formats/format.js';
import { at, RowError, SpecError, UsageError } from '../model/errors.js';
import type { Column, Schema } from '../model/schema.js';
import type { Row, Value } from '../model/value.js';
import { checkExpression, type Scope } from '../query/check.js';
import { compile } from '../query/compile.js';
import { textOf } from '../query/convert.js';
import { printExpression } from '../query/print.js';
import { expressionSpec } from '../query/specs.js';
import { judgeLabel } from '../formats/labels.js';

export const visibilitySpec = z
  .strictObject({
    label: expressionSpec
      .optional()
      .describe("A SQL expression that gives a row's label, such as a column. A converter may give one too."),
    auths: z
      .union([
        z.array(z.union([z.string(), z.number()]).transform(String)),
        z.string().transform((list) => list.split(',')),
      ])
      .default([])
      .describe('The authorizations that labels are judged by: a list, or text with commas between them.'),
  })
  .describe('Keeps only the rows, and the attributes, whose labels the auths satisfy.');

export type VisibilitySettings = z.output<typeof visibilitySpec>;

export function authsOf({ auths }: VisibilitySettings): string[] {
  return auths.map((auth) => auth.trim()).filter((auth) => auth !== '');
}

/** How much of a record may be seen. `part` has had its hidden attributes set to null. */
export type Sight = 'all' | 'part' | 'none';

/** Applies the labels of a source to its records, before anything else looks at them. */
export interface Guard {
  /** For `explain`. */
  readonly description: string;
  judge(row: Row): Sight;
  /** `unknown` where the record is too bad for its label to be read. */
  judgeBad(record: BadRecord): Sight | 'unknown';
}

/** Sees all, nothing, or all but the positions listed. */
type Visibility = boolean | readonly number[];

const MAX_REMEMBERED = 10_000;
const LONGEST_REMEMBERED = 1000;

interface Label {
  readonly of: (row: Row) => Value;
  /** The positions that it is worked out from. */
  readonly reads: readonly number[];
}

/** A label has one part for the row, or one for each attribute. Its own columns may be counted or not. */
function labelEvaluator(
  { reads }: Label,
  auths: ReadonlySet<string>,
  read: readonly Column[],
  attributes: readonly Column[],
): (label: string) => Visibility {
  const others = attributes.filter((attribute) => !reads.includes(read.indexOf(attribute)));
  const decide = (label: string): Visibility => {
    const parts = judgeLabel(label, auths);
    if (!parts?.includes(true)) return false;
    if (parts.length === 1) return true;
    const meant = [attributes, others].find(({ length }) => length === parts.length);
    if (!meant) return false;
    if (!parts.includes(false)) return true;
    return meant.flatMap((attribute, index) =>
      parts[index] || !read.includes(attribute) ? [] : [read.indexOf(attribute)],
    );
  };
  const known = new Map<string, Visibility>();
  return (label) => {
    let visibility = known.get(label);
    if (visibility === undefined) {
      if (known.size === MAX_REMEMBERED) known.clear();
      visibility = decide(label);
      if (label.length <= LONGEST_REMEMBERED) known.set(label, visibility);
    }
    return visibility;
  };
}

function labelFrom(expr: NonNullable<VisibilitySettings['label']>, input: Schema, scope: Scope): Label {
  const reads: number[] = [];
  const use = (position: number): void => {
    reads.push(position);
    scope.use(position);
  };
  try {
    // Among unknown columns any name would be null, and null is the label that hides nothing.
    const typed = checkExpression(expr, { ...scope, schema: { columns: input.columns }, use });
    return { of: compile(typed), reads };
  } catch (error) {
    if (!(error instanceof UsageError) || !input.open?.includes('')) throw error;
    return { of: () => '(', reads: [] };
  }
}

/**
 * Plans the labels of a source that reads the columns of `input`, out of these `attributes`. `inStore` says what
 * its store does with labels, if it has any.
 */
export function planGuard(
  settings: VisibilitySettings | undefined,
  input: Schema,
  attributes: readonly Column[],
  scope: Scope,
  inStore?: 'given' | 'enforced',
): Guard | undefined {
  const areEnforced = inStore === 'enforced';
  const labels: Label[] = [];
  const position = input.columns.findIndex(({ name, hidden }) => name === LABEL && hidden);
  if (position >= 0) {
    scope.use(position);
    if (!areEnforced) labels.push({ of: (row) => row[position], reads: [position] });
  }
  const expr = settings?.label;
  if (expr) labels.push(at(['visibility', 'label'], () => labelFrom(expr, input, scope)));
  if (labels.length === 0) {
    if (!settings || inStore) return undefined;
    throw new SpecError('`visibility` needs a `label`, unless a converter gives one.', ['visibility']);
  }

  const auths = new Set(settings && authsOf(settings));
  const judges = labels.map((label) => {
    const evaluate = labelEvaluator(label, auths, input.columns, attributes);
    return (row: Row): Visibility => {
      try {
        return evaluate(textOf(label.of(row), 'null'));
      } catch (error) {
        if (error instanceof RowError) return false;
        throw error;
      }
    };
  });
  const judge = (row: Row): Sight => {
    let hidden: readonly number[] | undefined;
    for (const visibilityOf of judges) {
      const visibility = visibilityOf(row);
      if (visibility === false) return 'none';
      if (visibility !== true) hidden = hidden ? [...hidden, ...visibility] : visibility;
    }
    if (!hidden) return 'all';
    for (const each of hidden) row[each] = null;
    return 'part';
  };
  const sources = [
    ...(position >= 0 && !areEnforced ? [inStore ? "the store's label" : "the converter's label"] : []),
    ...(expr ? [printExpression(expr)] : []),
  ];
  return {
    description: `hides by ${sources.join(' and ')}`,
    judge,
    judgeBad({ cells }) {
      if (!cells || labels.some(({ reads }) => reads.some((each) => cells[each] === undefined)))
        return 'unknown';
      return judge(cells.map((cell) => cell ?? null));
    },
  };
}
