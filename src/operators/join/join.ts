import { z } from 'zod';
import { distanceSpec } from '../../model/units.js';
import { expressionSpec } from '../../query/specs.js';
import { stepKind } from '../step.js';
import { planTableJoin } from './table-join.js';

const joinSpec = z
  .strictObject({
    table: z.string().describe('The table to join.'),
    as: z.string().min(1).optional().describe("Prefixes the table's columns. The default is its name."),
    within: distanceSpec.optional().describe('Matches geometries at most this far apart, such as `50 m`.'),
    on: z
      .enum(['intersects', 'within', 'contains'])
      .optional()
      .describe("Matches where the row's geometry intersects, is within or contains the table's."),
    type: z
      .enum(['inner', 'left', 'anti'])
      .default('inner')
      .describe('`left` also keeps the rows with no match, and `anti` keeps only those.'),
    distance: z
      .string()
      .min(1)
      .optional()
      .describe('Adds a column of this name, with the distance in metres.'),
    where: expressionSpec.optional().describe('What else a pair must meet to be a match.'),
  })
  .refine(({ within, on }) => (within === undefined) !== (on === undefined), {
    error: 'needs either `within`, such as `within: 50 m`, or `on`, such as `on: intersects`.',
  })
  .refine(({ type, distance }) => type !== 'anti' || distance === undefined, {
    path: ['distance'],
    error: 'has no meaning in an `anti` join, whose rows have no match.',
  })
  .describe('Pairs each row with the rows of a table whose default geometry matches its own.');

export type JoinSettings = z.output<typeof joinSpec>;

export const joinStep = stepKind(joinSpec, planTableJoin);
