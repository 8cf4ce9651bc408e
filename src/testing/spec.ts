// The keys of a file of YAML tests, which `geoweir test` runs.
import { z } from 'zod';
import { parseDate } from '../model/dates.js';
import { durationSpec } from '../model/units.js';
import { partitionsSpec } from './driver.js';

const rowSpec = z.record(z.string(), z.unknown());

const recordsSpec = z
  .union([z.array(z.union([rowSpec, z.string()])), z.string()])
  .describe("Mappings of columns, or text in the input's own format.");

const byInput = z.record(z.string(), recordsSpec);

const setUp = {
  set: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String))
    .optional()
    .describe("The topology's variables. The environment is not read."),
  tables: byInput.optional().describe("Rows in place of a table's own, by the table's name."),
  partitions: partitionsSpec
    .optional()
    .describe('How many partitions each source and shuffle has. The default is 1.'),
  clock: z
    .string()
    .transform((text) => parseDate(text, 'UTC') ?? NaN)
    .refine(Number.isFinite, 'must be a time, such as `2024-05-01T00:00:00Z`.')
    .optional()
    .describe('Where the clock starts. The default is now.'),
};

const actions = ['send', 'tables', 'wait', 'expect'] as const;

const actionSpec = z
  .strictObject({
    send: byInput.optional().describe('Records, by the name of their source.'),
    partition: z
      .int()
      .min(0)
      .optional()
      .describe('Beside `send`: the partition, from 0, which is the default.'),
    tables: byInput.optional().describe('New rows for tables that change.'),
    wait: durationSpec.optional().describe('Moves the clock on.'),
    expect: z
      .record(z.string(), z.array(rowSpec))
      .refine((sinks) => Object.keys(sinks).length > 0, 'needs a sink, or `deadLetters`.')
      .optional()
      .describe('Rows, by the name of their sink or under `deadLetters`.'),
  })
  .refine(
    (step) => actions.filter((action) => step[action] !== undefined).length === 1,
    'needs exactly one of `send`, `tables`, `wait` and `expect`.',
  )
  .refine(({ send, partition }) => send !== undefined || partition === undefined, {
    error: 'goes only beside `send`.',
    path: ['partition'],
  });

const testSpec = z.strictObject({
  name: z.string().min(1).describe('What the test shows.'),
  ...setUp,
  steps: z
    .array(z.union([z.enum(['restart', 'end']), actionSpec]))
    .refine((steps) => steps.some((step) => typeof step === 'object' && step.expect), 'needs an `expect`.')
    .describe('What happens, in order: `restart`, `end`, or a mapping.'),
});

export const testFileSpec = z.strictObject({
  version: z.literal(1).describe('The version of the test format.'),
  topology: z
    .string()
    .min(1)
    .optional()
    .describe('Its path. The default for `NAME.test.yaml` is `NAME.yaml`.'),
  ...setUp,
  tests: z.array(testSpec).min(1).describe('Each starts afresh. Its own settings go over those of the file.'),
});

export type TestFileSettings = z.output<typeof testFileSpec>;
export type TestSettings = z.output<typeof testSpec>;
export type GivenRecords = z.output<typeof recordsSpec>;
