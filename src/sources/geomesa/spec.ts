import { z } from 'zod';
import { geomesaUrlSpec } from '../../datastores/geomesa/url.js';

export const geomesaSpec = z
  .strictObject({
    url: geomesaUrlSpec,
    read: z
      .enum(['changes', 'messages', 'current'])
      .optional()
      .describe(
        'Kafka: a stream of the features that are written (`changes`, the default); of all `messages`, with Deletes ' +
          'and Clears, which `_op` tells apart; or the features that are `current`, to an end.',
      ),
    start: z
      .union([z.string(), z.number()])
      .optional()
      .describe('Kafka: where a new stream starts: `earliest`, which is the default, `latest`, or a time.'),
  })
  .refine(({ url, read, start }) => url.store === 'kafka' || (read ?? start) === undefined, {
    error: 'takes `read` and `start` only with a `geomesa-kafka://` URL.',
  })
  .refine(({ read, start }) => read !== 'current' || start === undefined, {
    error: 'reads the `current` features from the start of the topic, so it takes no `start`.',
  })
  .describe("Reads a feature type from one of GeoMesa's own stores.");

export type GeoMesaSourceSettings = z.output<typeof geomesaSpec>;
