import { z } from 'zod';
import { durationSpec } from '../../model/units.js';
import { expressionSpec } from '../../query/specs.js';
import { windowSpec } from '../aggregate/windows.js';
import { bySpec } from './by.js';
import { radiusSpec } from './radius.js';

const keptSpec = z.union([z.string(), z.number()]).transform((setting, context) => {
  if (setting === 'forever') return Infinity;
  const length = durationSpec.safeParse(setting);
  if (length.success) return length.data;
  context.addIssue({
    code: 'custom',
    message: `${length.error.issues[0].message} It may also be \`forever\`.`,
  });
  return z.NEVER;
});

const keepForSpec = z.union([
  keptSpec.transform((ms) => ({ left: ms, right: ms })),
  z.strictObject({
    left: keptSpec.describe("How long the step's own rows are kept."),
    right: keptSpec.describe('How long the rows of `stream` are kept.'),
  }),
]);

/** A join of streams takes one of these. */
export const timeBounds = ['time', 'window', 'latest', 'keepFor'] as const;

export const NEEDS_A_MATCH =
  'needs either `within`, such as `within: 50 m`, or `on`, such as `on: intersects`, or `by`, such as `by: { id: id }`, or `nearest`.';

export const joinSpec = z
  .strictObject({
    table: z.string().optional().describe('The table to join.'),
    stream: z.string().optional().describe("The source or pipeline to join. It may be the step's own input."),
    as: z.string().min(1).optional().describe("Prefixes the other side's columns. The default is its name."),
    by: bySpec
      .optional()
      .describe(
        "Matches rows with equal keys: a mapping from the row's columns to the other side's, or names that both have.",
      ),
    within: radiusSpec
      .optional()
      .describe("Matches geometries at most this far apart: a distance such as `50 m`, or a table's column."),
    on: z
      .enum(['intersects', 'within', 'contains'])
      .optional()
      .describe("Matches where the row's geometry intersects, is within or contains the other's."),
    time: durationSpec.optional().describe('With `stream`: matches records at most this far apart in time.'),
    window: windowSpec.optional().describe('With `stream`: matches records that share a window.'),
    latest: durationSpec
      .optional()
      .describe(
        "With `stream`: matches only the newest record at or before the row's time, and no older than this.",
      ),
    keepFor: keepForSpec
      .optional()
      .describe(
        'With `stream` and `by`: how long each record is kept to meet those that come after it, such as `1 d` or `forever`.',
      ),
    type: z
      .enum(['inner', 'left', 'anti', 'full'])
      .default('inner')
      .describe(
        '`left` also keeps the rows with no match, `anti` keeps only those, and `full` keeps those of both sides.',
      ),
    nearest: z
      .int()
      .positive()
      .optional()
      .describe("Keeps only this many of each row's matches, the nearest. It needs no `within`."),
    distance: z
      .string()
      .min(1)
      .optional()
      .describe('Adds a column of this name, with the distance in metres.'),
    where: expressionSpec.optional().describe('What else a pair must meet to be a match.'),
  })
  .superRefine((settings, context) => {
    const { table, stream, by, within, on, nearest, latest, type } = settings;
    const refuse = (message: string, ...path: string[]): void =>
      context.addIssue({ code: 'custom', message, path });
    const refuseGiven = (keys: readonly (keyof typeof settings)[], message: string): void => {
      for (const key of keys) if (settings[key] !== undefined) refuse(message, key);
    };
    const bounds = timeBounds.filter((key) => settings[key] !== undefined);
    if ((table === undefined) === (stream === undefined)) refuse('needs either `table` or `stream`.');
    else if (within !== undefined && on !== undefined) refuse('needs either `within` or `on`, and not both.');
    else if (table === undefined) refuseGiven(bounds.slice(1), `cannot stand beside \`${bounds[0]}\`.`);
    else if ([by, within, on, nearest].every((each) => each === undefined)) refuse(NEEDS_A_MATCH);
    else refuseGiven(bounds, 'is for a join to a `stream`. A table has no time.');
    if (type === 'anti')
      refuseGiven(['distance', 'nearest'], 'has no meaning in an `anti` join, whose rows have no match.');
    else if (type === 'full')
      refuseGiven(['nearest', 'latest'], 'chooses among the matches of one side. Use `type: left`.');
    else if (on !== undefined)
      refuseGiven(['nearest'], 'needs `within`, or no `on`: geometries that meet are all at no distance.');
    else if (latest !== undefined) refuseGiven(['nearest'], 'cannot stand beside `latest`.');
  })
  .describe(
    'Pairs each row with the rows of a table, or of a stream, that match it by geometry, by key or by both.',
  );

export type JoinSettings = z.output<typeof joinSpec> & { readonly alias: string };
