import { z } from 'zod';
import { formatsWith } from '../formats/format-spec.js';
import { framingSpec, recordNameSpec, subjectStrategySpec, topicNameSpec } from '../kafka/spec.js';

const optionalText = (what: string): z.ZodOptional<z.ZodString> =>
  z.string().min(1).optional().describe(what);

/** The settings of a `kafka` source. */
export const settingsSpec = z.strictObject({
  topic: topicNameSpec.describe('The topic.'),
  start: z
    .union([z.string(), z.number()])
    .default('earliest')
    .describe(
      'Where a new application starts: `earliest`, `latest`, or a time that records are stamped with.',
    ),
  metadata: z
    .strictObject({
      key: optionalText('The key: text, unless `schema` gives this column another type.'),
      headers: optionalText('The headers, as a map of text.'),
      partition: optionalText('The number of the partition.'),
      offset: optionalText('The offset.'),
      timestamp: optionalText("The record's timestamp."),
    })
    .default({})
    .describe('Names columns for the parts of a record other than its value.'),
  ...Object.fromEntries(
    formatsWith('schemas').flatMap(({ schemas: { fileKey, fileDescription } }) =>
      fileDescription === undefined ? [] : [[fileKey, optionalText(fileDescription)]],
    ),
  ),
  framing: framingSpec,
  subjectStrategy: subjectStrategySpec,
  recordName: z
    .union([recordNameSpec, z.array(recordNameSpec).min(1)])
    .optional()
    .describe(
      'With a `subjectStrategy`: the full names of the records whose latest schemas give the columns.',
    ),
  partitions: z
    .int()
    .positive()
    .optional()
    .describe(
      'How many partitions the topic has. State it to go on, with your state, after some were added.',
    ),
  agedOut: z
    .enum(['stop', 'skip'])
    .default('stop')
    .describe(
      'When records were deleted before they were read: `stop` the job, or `skip` them with a warning.',
    ),
});

export type KafkaSourceSettings = z.output<typeof settingsSpec> & Readonly<Record<string, unknown>>;
