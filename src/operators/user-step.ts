import { z } from 'zod';
import { at, RowError, SpecError } from '../model/errors.js';
import { defaultGeometry, matchColumns, type Column, type Schema } from '../model/schema.js';
import { formatDuration, positiveDurationSpec } from '../model/units.js';
import type { Row } from '../model/value.js';
import { checkExpression } from '../query/check.js';
import { compileRow } from '../query/compile.js';
import { converterTo } from '../query/convert.js';
import { callForRow, codeSpec, typeNameSpec, type TypeName } from '../query/functions/user-function.js';
import { fromPlain, toPlain, type PlainRow } from '../query/plain-values.js';
import { expressionSpec } from '../query/specs.js';
import { keyedStep, keySpec, planKey } from './keyed.js';
import { rowByRow } from './row-by-row.js';
import { refuseUpdates, type PlannedStep, type Planner, type Stream } from './step.js';
import { UserKeys, type Expand, type Hook, type UserStepState } from './user-keys.js';

export type { UserStepState };

type Outputs = PlainRow | readonly PlainRow[] | null | undefined;

/** A step that an extension adds, as its function makes it from the settings in a topology. */
export interface UserStep<Inputs = PlainRow, Memory = unknown> {
  /** What `run` is given: a SQL expression under each name. */
  readonly inputs: Readonly<Record<keyof Inputs, string>>;
  /** The columns that the step adds to a row. */
  readonly outputs: Readonly<Record<string, TypeName>>;
  /**
   * `false` if each row stands alone. Otherwise the rows of each key `by` come in the order of event time, and a key
   * with no row for `keepFor` is forgotten. State that was stored under another `version` is refused.
   */
  readonly state:
    false | { readonly by: string | readonly string[]; readonly keepFor: string; readonly version?: number };
  /** Gives the outputs: nothing drops the row, and a list repeats it. If it throws, the row is a dead letter. */
  run(inputs: Inputs, state: UserStepState<Memory>): Outputs;
  /** As `run`, when the watermark has passed `state.timer`. It gets the key's last row again, moved to that time. */
  onTimer?(inputs: Inputs, state: UserStepState<Memory>): Outputs;
  /** As `onTimer`, when a key is forgotten: at the end of the input, or after `keepFor`. Its time is `keepFor` after that row. */
  onEnd?(inputs: Inputs, state: UserStepState<Memory>): Outputs;
}

const stateSpec = z.strictObject({ by: keySpec, keepFor: positiveDurationSpec, version: z.int().default(1) });

export const userStepSpec = z.strictObject({
  inputs: z.record(z.string(), expressionSpec),
  outputs: z.record(z.string().min(1), typeNameSpec),
  state: z.union([z.literal(false), stateSpec]),
  run: codeSpec,
  onTimer: codeSpec.optional(),
  onEnd: codeSpec.optional(),
});

type Definition = z.output<typeof userStepSpec>;

interface Work {
  readonly schema: Schema;
  /** The rows that one row turns into. May throw a `RowError`. */
  readonly expand: Expand;
}

function refuseState(): never {
  throw new RowError('the step has `state: false`');
}

const noState: UserStepState = new Proxy(
  { value: undefined, time: new Date(0), timer: undefined },
  { get: refuseState, set: refuseState },
);

/** The path of a `SpecError` from here leads into the definition, and not into the topology. */
export function planUserStep(name: string, definition: Definition, input: Stream, planner: Planner): Stream {
  refuseUpdates(input, `\`${name}\``);
  const work = planWork(definition, input, planner);
  if (definition.state)
    return planner.add(withState(name, definition, definition.state, work, input, planner));
  const hook = (['onTimer', 'onEnd'] as const).find((each) => definition[each]);
  if (hook) throw new SpecError('This is called for a key, so the step needs a `state`.', [hook]);
  return planner.add(
    rowByRow({
      input,
      schema: work.schema,
      description: `${name}, an extension`,
      start: () => (row, taker) => {
        const rows = work.expand('run', row, noState);
        for (const each of rows) taker.row(each);
        return rows.length;
      },
    }),
  );
}

function planWork(definition: Definition, input: Stream, planner: Planner): Work {
  const { inputs, outputs, onTimer, onEnd } = definition;
  const scope = planner.scope(input.schema);
  const names = Object.keys(inputs);
  const typed = names.map((name) => at(['inputs', name], () => checkExpression(inputs[name], scope)));
  const read = compileRow(typed);
  const added = Object.entries(outputs).map(([name, type]) => ({ name, type }));
  const taken = added.find(({ name }) => matchColumns(input.schema.columns, name).length > 0);
  if (taken) throw new SpecError('The rows already have a column of this name.', ['outputs', taken.name]);
  const converters = added.map(({ type }) => converterTo(type, 'UTC'));
  const width = input.schema.columns.length;
  const columns: Column[] = [...input.schema.columns, ...added];
  // A row that a timer gives repeats the key of an earlier one, and lies past its window.
  const roles = (onTimer ?? onEnd) ? { ...input.schema, key: undefined, window: undefined } : input.schema;
  // One keyed row can give several, and a store keeps only one row of each key.
  const key = roles.key?.concat(columns.push({ name: 'repeat', type: 'int', hidden: true }) - 1);

  const extend = (hook: Hook, row: Row, given: unknown, repeat: number): Row => {
    if (typeof given !== 'object' || given === null)
      throw new RowError(`\`${hook}\` must return an object, a list of objects or nothing`);
    const stray = Object.keys(given).find((key) => !Object.hasOwn(outputs, key));
    if (stray !== undefined)
      throw new RowError(`\`${hook}\` returned \`${stray}\`, which is not in \`outputs\``);
    const extended = row.slice(0, width);
    added.forEach(({ name }, index) => {
      try {
        extended.push(
          Object.hasOwn(given, name) ? converters[index](fromPlain(Reflect.get(given, name))) : null,
        );
      } catch (cause) {
        throw cause instanceof RowError ? new RowError(`${name}: ${cause.message}`, { cause }) : cause;
      }
    });
    if (key) extended.push(repeat);
    return extended;
  };
  return {
    schema: { ...roles, columns, key, geometry: input.schema.geometry ?? defaultGeometry(columns) },
    expand(hook, row, state) {
      const code = definition[hook];
      if (!code) return [];
      const values = read(row).map((value, index) => [names[index], toPlain(value, typed[index].type)]);
      const given = callForRow(code, [Object.fromEntries(values), state]) ?? [];
      return (Array.isArray(given) ? given : [given]).map((each, repeat) => extend(hook, row, each, repeat));
    },
  };
}

function withState(
  name: string,
  { onTimer, onEnd }: Definition,
  { by, keepFor, version }: z.output<typeof stateSpec>,
  { schema, expand }: Work,
  input: Stream,
  planner: Planner,
): PlannedStep {
  const keyed = at(['state'], () => planKey(name, 'by', by, input, planner));
  const rules = {
    keyed,
    keepForMs: keepFor,
    expand,
    hasOnTimer: onTimer !== undefined,
    hasOnEnd: onEnd !== undefined,
  };
  return keyedStep(keyed, {
    schema,
    description: `${name}, an extension, with state by ${keyed.text} for ${formatDuration(keepFor)}`,
    state: { kind: 'extension', version, settings: { name } },
    start: (context, output) => new UserKeys(rules, context, output),
  });
}
