// The zod spec of a topology file. Each kind of source, step and sink supplies the spec of its own settings.
import { z } from 'zod';
import { kafkaSpec } from '../kafka/spec.js';
import { positiveDurationSpec, sizeSpec } from '../model/units.js';
import { stepKinds } from '../operators/kinds.js';
import type { StepKind } from '../operators/step.js';
import { sinkKinds } from '../sinks/kinds.js';
import { sourceKinds } from '../sources/kinds.js';
import { sourceSettingsSpec } from '../sources/settings.js';

/** The one key of a component that says what kind it is, and what its settings were read into. */
export interface Chosen<T> {
  readonly kind: string;
  readonly use: T;
}

/** A mapping with the keys of `common`, and exactly one of the keys of `kinds`. */
function oneOf<T, Common extends z.ZodRawShape>(
  kinds: Readonly<Record<string, z.ZodType<T>>>,
  common: Common,
): z.ZodType<z.output<z.ZodObject<Common>> & Chosen<T>> {
  const names = Object.keys(kinds);
  const optional = Object.fromEntries(names.map((name) => [name, kinds[name].optional()]));
  const mapping: z.ZodType<Record<string, unknown>> = z.strictObject({ ...optional, ...common });
  return mapping.transform((settings, context) => {
    const given = names.filter((name) => settings[name] !== undefined);
    // The mapping has checked both halves, but its type cannot say so.
    if (given.length === 1) {
      return { ...settings, kind: given[0], use: settings[given[0]] } as z.output<z.ZodObject<Common>> &
        Chosen<T>;
    }
    const message =
      given.length === 0
        ? `needs one of ${names.map((name) => `\`${name}\``).join(', ')}.`
        : `cannot stand beside \`${given[0]}\`. Give each an entry of its own.`;
    context.addIssue({ code: 'custom', message, path: given.slice(1, 2) });
    return z.NEVER;
  });
}

const nameSpec = z.string().regex(/^[\p{L}\p{N}_-]+$/u, 'may hold only letters, digits, `_` and `-`.');

const sourceSpec = oneOf(sourceKinds, sourceSettingsSpec.shape);

const tableSpec = oneOf(sourceKinds, {
  ...sourceSettingsSpec.shape,
  refresh: positiveDurationSpec
    .optional()
    .describe('How often the table is read again. For a topic: how often its changes take effect.'),
});

const sinkSpec = oneOf(sinkKinds, {});

function pipelinesSpec(added: Readonly<Record<string, StepKind>>) {
  const stepSpec = oneOf(
    { ...stepKinds, ...added },
    { name: nameSpec.optional().describe('Names the step in metrics and state. The default is its kind.') },
  );
  const pipelineSpec = z.strictObject({
    from: z
      .union([z.string(), z.array(z.string()).min(1)])
      .describe(
        'A source or another pipeline, or a list of them for all their rows, with columns matched by name.',
      ),
    steps: z.array(stepSpec).default([]).describe('What is done to the rows, in order.'),
    to: z
      .union([z.string(), z.array(z.string())])
      .default([])
      .describe('A sink, or a list of sinks.'),
  });
  return z
    .record(nameSpec, pipelineSpec)
    .refine(notEmpty, 'needs at least one pipeline.')
    .describe('What is done to streams, and where the results go.');
}

export const extensionsSpec = z
  .array(z.string().min(1))
  .default([])
  .describe('Paths of JavaScript modules that add functions and steps. Every command runs their code.');

const notEmpty = (mapping: object): boolean => Object.keys(mapping).length > 0;

export const topologySpec = z.strictObject({
  version: z.literal(1).describe('The version of the topology format.'),
  name: z
    .string()
    .regex(
      /^[A-Za-z0-9][\w.-]{0,99}$/,
      'may hold only ASCII letters, digits, `_`, `.` and `-`, up to 100 of them.',
    )
    .describe("The application's name, under which its state is kept."),
  extensions: extensionsSpec,
  kafka: kafkaSpec.optional(),
  sources: z.record(nameSpec, sourceSpec).refine(notEmpty, 'needs at least one source.').describe('Streams.'),
  tables: z.record(nameSpec, tableSpec).default({}).describe('Reference data, indexed in memory.'),
  pipelines: pipelinesSpec({}),
  sinks: z.record(nameSpec, sinkSpec).describe('Where results go.'),
  deadLetters: sinkSpec.optional().describe('The sink for records that are rejected or late.'),
  checkpoint: z
    .strictObject({ every: positiveDurationSpec.prefault('1 s').describe('How often state is saved.') })
    .prefault({})
    .describe('Checkpoints, at which output is committed and updates are emitted.'),
  state: z
    .strictObject({
      maxMemory: sizeSpec
        .optional()
        .describe(
          'The memory near which a process moves state to disk. The default is 60% of what it may use.',
        ),
      maxDisk: sizeSpec
        .optional()
        .describe('How much state a process may move to disk. Past that it stops at its last checkpoint.'),
    })
    .prefault({})
    .describe('Limits on what steps hold.'),
});

/** The spec of a topology whose extensions add these steps. */
export function topologySpecWith(steps: Readonly<Record<string, StepKind>>): typeof topologySpec {
  return Object.keys(steps).length === 0
    ? topologySpec
    : topologySpec.extend({ pipelines: pipelinesSpec(steps) });
}

export type TopologySettings = z.output<typeof topologySpec>;
export type SourceEntry = z.output<typeof sourceSpec> & { readonly refresh?: number };
export type SinkEntry = z.output<typeof sinkSpec>;
