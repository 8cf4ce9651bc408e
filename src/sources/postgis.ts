import { z } from 'zod';
import { databaseUrlSpec, shownDatabase, shownTable, tableNameSpec } from '../stores/postgis/spec.js';
import { sourceKind } from './source.js';

const postgisSpec = z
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

export const postgisSource = sourceKind(postgisSpec, async (settings, context) => {
  const what = settings.table ? `table ${shownTable(settings.table)}` : 'query';
  const description = `PostGIS ${what} at ${shownDatabase(settings.url)}`;
  if (context.offline)
    return { description, bounded: true, columns: undefined, partitions: [], accepts: () => true };
  const { connectPostgis } = await import('./postgis-reader.js');
  return { description, bounded: true, ...(await connectPostgis(settings, context)) };
});
