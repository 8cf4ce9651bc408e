import { z } from 'zod';
import { positiveDurationSpec } from '../../model/units.js';

export const longFormSpec = z.strictObject({
  path: z.string().min(1).describe('The folder.'),
  partition: z
    .strictObject({
      time: z
        .enum(['hour', 'day', 'month', 'year', 'none'])
        .default('day')
        .describe(
          "One folder for each such span of UTC, by the row's event time or the start of its window.",
        ),
      cellBits: z
        .int()
        .min(0)
        .max(30)
        .default(5)
        .describe('Within that, one folder for each geohash of this many bits. With 0 there are none.'),
    })
    .prefault({}),
  publishEvery: positiveDurationSpec
    .prefault('10 s')
    .describe('How long rows may wait, so that files are larger.'),
  replace: z
    .boolean()
    .default(false)
    .describe(
      'Whether a fresh run removes the files of earlier runs, as it publishes its first row or ends with none.',
    ),
});

export type GeoparquetSettings = z.output<typeof longFormSpec>;
