import { z } from 'zod';
import { geomesaUrlSpec } from '../../datastores/geomesa/url.js';
import { positiveDurationSpec } from '../../model/units.js';
import { expressionSpec } from '../../query/specs.js';
import { onRefusedBatchSpec } from '../refusals.js';

export const geomesaSpec = z
  .strictObject({
    url: geomesaUrlSpec,
    id: expressionSpec
      .optional()
      .describe(
        "A SQL expression that gives a feature's id. By default `__fid__`, an aggregate's key, or a new id.",
      ),
    label: expressionSpec
      .optional()
      .describe(
        "A SQL expression that gives a feature's visibility label. By default the one that it was read with.",
      ),
    spec: z
      .string()
      .min(1)
      .optional()
      .describe(
        "For a type that is made: its spec, or `;` and keys to add to the spec that the rows' columns give.",
      ),
    publishEvery: positiveDurationSpec
      .optional()
      .describe('FileSystem: how long rows may wait, so that files are larger. The default is 10 s.'),
    onRefusedBatch: onRefusedBatchSpec,
  })
  .describe("Writes features to one of GeoMesa's own stores, and makes the type if it is missing.");

export type GeoMesaSettings = z.output<typeof geomesaSpec>;
