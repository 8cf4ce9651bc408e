import { z } from 'zod';
import { converterSpec } from '../formats/converters/spec.js';
import { formatSpec } from '../formats/inspect.js';
import { schemaSpec } from '../formats/schema-spec.js';
import { isTimeZone } from '../model/dates.js';
import { durationSpec, positiveDurationSpec } from '../model/units.js';
import { expressionSpec, namedExpressionsSpec } from '../query/specs.js';
import { visibilitySpec } from './visibility.js';

const timeSpec = z
  .strictObject({
    field: z.string().optional().describe('The column that holds event time.'),
    unit: z
      .enum(['s', 'ms', 'us', 'ns'])
      .optional()
      .describe('What a number in that column counts, since 1970. Without it, milliseconds.'),
    zone: z
      .string()
      .refine(isTimeZone, 'must be an IANA time zone, such as `America/New_York`.')
      .default('UTC')
      .describe("The zone of times that name none, and of the hours and days of this input's dates."),
    maxDelay: durationSpec
      .optional()
      .describe(
        'How far a record may be behind the newest before it in its partition. Beyond that it is late.',
      ),
    maxAhead: durationSpec
      .prefault('1 h')
      .describe('With `maxDelay`: how far a record may be ahead of the clock. Beyond that it is rejected.'),
    idleAfter: positiveDurationSpec
      .prefault('1 min')
      .describe('How long a partition may be quiet before windows stop waiting for it.'),
    whenIdle: z
      .enum(['wait', 'advance'])
      .default('wait')
      .describe('When all partitions are idle, windows `wait`, or time will `advance` with the clock.'),
  })
  .describe('Event time.');

export type TimeSettings = z.output<typeof timeSpec>;

/** The keys of every source and table, beside the one that says where it reads from. */
export const sourceSettingsSpec = z.strictObject({
  format: formatSpec
    .optional()
    .describe("How records are written. A file's is told from its name and content."),
  schema: schemaSpec.optional().describe("Columns and their types. The rest of a file's are inferred."),
  converter: converterSpec.optional(),
  visibility: visibilitySpec.optional(),
  fields: namedExpressionsSpec.optional().describe('Computed columns, each a name and a SQL expression.'),
  crs: z
    .union([z.string().min(1), z.int().transform(String)])
    .optional()
    .describe(
      'The coordinate system of the input, such as `EPSG:2263`. It overrides any that the input names. Geometries are moved to longitude and latitude.',
    ),
  follow: z
    .boolean()
    .optional()
    .describe('Goes on reading a `file` as it grows, or new files as they match it.'),
  geometry: z.string().optional().describe('The default geometry, unless it is the first geometry column.'),
  where: expressionSpec.optional().describe('Keeps only the records for which this SQL expression is true.'),
  time: timeSpec.prefault({}),
});

export type SourceSettings = z.output<typeof sourceSettingsSpec>;
