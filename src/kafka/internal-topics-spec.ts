// The `kafka.internalTopics` settings, and the topic configs that an internal topic cannot work with.
import { z } from 'zod';

/** Kafka's default `max.message.bytes`. Geoweir fills the batches of its internal topics almost to this size. */
export const DEFAULT_BATCH_LIMIT_BYTES = 1_048_588;
const MIN_BATCH_LIMIT_BYTES = 1_000_000;

/** Why an internal topic cannot work with this setting, if it cannot. */
export function configFault(name: string, value: string): string | undefined {
  if (name === 'cleanup.policy' && value.includes('compact'))
    return 'a compacted topic refuses or drops what Geoweir writes';
  if (name === 'max.message.bytes' && Number(value) < MIN_BATCH_LIMIT_BYTES)
    return `checkpoints are written in batches of up to ${MIN_BATCH_LIMIT_BYTES} bytes`;
  return undefined;
}

export const replicationFactorSpec = z.int().min(1).max(32767).optional();

const configSpec = z
  .record(
    z.string().regex(/^[\w.-]{1,249}$/, 'is not that of a topic setting.'),
    z.union([z.string().max(10_000), z.number().transform(String), z.boolean().transform(String), z.null()]),
  )
  .superRefine((config, context) => {
    for (const [name, value] of Object.entries(config)) {
      const fault = value === null ? undefined : configFault(name, value);
      if (fault !== undefined)
        context.addIssue({ code: 'custom', path: [name], message: `cannot have this value: ${fault}.` });
    }
  });

export const internalTopicsSpec = z
  .strictObject({
    replicationFactor: replicationFactorSpec.describe('In place of `kafka.replicationFactor`.'),
    config: configSpec
      .optional()
      .describe("Topic settings, over Geoweir's own. With `null`, the broker's default holds."),
  })
  .describe('How the topics for checkpoints, shuffles and the manifest are created.');
