import { z } from 'zod';
import { databaseUrlSpec, tableNameSpec } from '../../datastores/postgis/spec.js';
import { onRefusedBatchSpec } from '../refusals.js';

export const postgisSpec = z
  .strictObject({
    url: databaseUrlSpec,
    table: tableNameSpec,
    replace: z
      .boolean()
      .default(false)
      .describe('Whether a fresh run removes the rows that the table holds, as it writes its first.'),
    onRefusedBatch: onRefusedBatchSpec,
  })
  .describe('Writes a PostGIS table, exactly once. Aggregates are upserted by window and key.');

export type PostgisSettings = z.output<typeof postgisSpec>;
