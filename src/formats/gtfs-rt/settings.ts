import { z } from 'zod';

export const gtfsSettings = z.object({
  entities: z
    .enum(['vehicles', 'tripUpdates'])
    .optional()
    .describe(
      'GTFS Realtime: a row for each of the `vehicles`, by default, or for each stop of the `tripUpdates`.',
    ),
});

export type GtfsSettings = z.infer<typeof gtfsSettings>;
