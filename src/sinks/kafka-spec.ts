import { z } from 'zod';
import { formats } from '../formats/kinds.js';
import { protoSettings } from '../formats/protobuf/settings.js';
import { compressions } from '../kafka/batch-layout.js';
import { framingSpec, recordNameSpec, subjectStrategySpec, topicNameSpec } from '../kafka/spec.js';
import { onRefusedBatchSpec } from './refusals.js';

/** The settings of a `kafka` sink. */
export const settingsSpec = z.strictObject({
  topic: topicNameSpec.describe('The topic. It is created if it is missing.'),
  format: z
    .enum(formats.filter(({ record, schemas }) => record ?? schemas).map(({ name }) => name))
    .optional()
    .describe('How each row is written. The default is `json`.'),
  key: z
    .union([z.string(), z.array(z.string()).min(1)])
    .optional()
    .describe(
      "The key: one column as text, or a list of them as a JSON object. By default, an aggregate's key.",
    ),
  compression: z.enum(compressions).default('none').describe('How batches are compressed.'),
  framing: framingSpec,
  subjectStrategy: subjectStrategySpec,
  recordName: recordNameSpec
    .optional()
    .describe("Avro and Protobuf: the record's full name. The default is `geoweir.rows.` and the topic."),
  ...protoSettings.shape,
  partitions: z
    .int()
    .positive()
    .optional()
    .describe("For a topic that is created. The default is the broker's."),
  onRefusedBatch: onRefusedBatchSpec,
});

export type KafkaSinkSettings = z.output<typeof settingsSpec>;
