import { z } from 'zod';
import { databaseUrlSpec, tableNameSpec } from '../datastores/postgis/spec.js';

export const postgisSpec = z
  .strictObject({
    url: databaseUrlSpec,
    table: tableNameSpec.optional(),
    query: z.string().min(1).optional().describe("In place of `table`: a `SELECT`, in PostgreSQL's own SQL."),
    key: z
      .union([z.string().transform((name) => [name]), z.array(z.string()).min(1)])
      .optional()
      .describe(
        'Unique columns to read in the order of, so that a read can resume. By default the primary key.',
      ),
  })
  .refine(
    ({ table, query }) => (table === undefined) !== (query === undefined),
    'needs `table` or `query`, not both.',
  )
  .describe('Reads a PostGIS table, view or query to its end.');

export type PostgisSourceSettings = z.output<typeof postgisSpec>;
