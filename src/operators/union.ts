import { labelColumns } from '../formats/labels.js';
import { UsageError } from '../model/errors.js';
import {
  defaultGeometry,
  fullName,
  matchColumns,
  visibleColumns,
  type Column,
  type Schema,
} from '../model/schema.js';
import { columnAt } from '../query/checks/names.js';
import { commonForm } from '../query/common-form.js';
import { compileColumns } from '../query/compile-batch.js';
import { constant } from '../query/nodes.js';
import type { Typed } from '../query/typed.js';
import { projectionStep } from './row-by-row.js';
import type { ExchangeSender, PlannedStep, Planner, Stream } from './step.js';

/** A column of a union: for each input, its position there, if that has it. */
export type Origins = readonly (number | undefined)[];

/** Plans a pipeline's `from: [a, b]`. */
export function planUnionByName(inputs: readonly Stream[], planner: Planner): Stream {
  const geometries = inputs.flatMap(({ schema: { columns, geometry } }) =>
    geometry === undefined || columns[geometry].type === 'null' ? [] : [fullName(columns[geometry])],
  );
  const other = geometries.find((name) => name.toLowerCase() !== geometries[0].toLowerCase());
  if (other !== undefined) {
    planner.warn(
      `Some of these have their geometry in \`${geometries[0]}\` and some in \`${other}\`, so later steps see none in ` +
        'the second kind. Give the columns one name, with `fields` or a `set` step.',
    );
  }
  return planner.add(unionStep(inputs, columnsByName(inputs), planner));
}

/** Every column of any input, matched by name, in the order in which they first appear. */
export function columnsByName(inputs: readonly Stream[]): Origins[] {
  const columns: Column[] = [];
  const origins: (number | undefined)[][] = [];
  inputs.forEach(({ schema }, input) => {
    for (const position of visibleColumns(schema)) {
      const name = fullName(schema.columns[position]);
      // Another letter case is the same column, unless this input has that spelling too.
      const isFree = (at: number): boolean =>
        origins[at][input] === undefined &&
        matchColumns(schema.columns, fullName(columns[at]))[0] === position;
      const at = matchColumns(columns, name).find(isFree) ?? columns.push(schema.columns[position]) - 1;
      (origins[at] ??= inputs.map(() => undefined))[input] = position;
    }
  });
  return origins;
}

/**
 * The step that gives the rows of all its inputs. A column is null in the rows of an input that lacks it. The rows have
 * an event time if those of every input do, and a window if all have windows of one length. The watermark is the least
 * of the inputs'.
 */
export function unionStep(
  inputs: readonly Stream[],
  layout: readonly Origins[],
  planner: Planner,
): PlannedStep {
  const changing = inputs.find(({ schema }) => schema.deleted !== undefined);
  if (changing) {
    throw new UsageError(
      'A union cannot follow updates, whose keys could clash. Put the union before the step that groups or ranks the rows.',
    );
  }
  const all = [...layout, ...labelOrigins(inputs)];
  /** The column that has a role in every input. It is a hidden one, unless the layout already matches those. */
  const columnOf = (role: (schema: Schema) => number | undefined): number => {
    const wanted = inputs.map(({ schema }) => role(schema));
    const at = all.findIndex((origins) => origins.every((position, input) => position === wanted[input]));
    return at >= 0 ? at : all.push(wanted) - 1;
  };
  const isTimed = inputs.every(({ schema }) => schema.time !== undefined);
  const time = isTimed ? columnOf((each) => each.time) : undefined;
  const shared = isTimed ? sharedWindow(inputs) : undefined;
  const window = shared && {
    ...shared,
    start: columnOf((each) => each.window?.start),
    end: columnOf((each) => each.window?.end),
  };
  const { zone = 'UTC' } = planner.scope(inputs[0].schema);
  const merged = all.map((origins, index) => {
    const originals = origins.flatMap((at, input) =>
      at === undefined ? [] : [inputs[input].schema.columns[at]],
    );
    const [{ name, alias }] = originals;
    const given = origins.map((at, input): Typed =>
      at === undefined ? constant(null, 'null', 0) : columnAt(inputs[input].schema.columns[at], at, 0),
    );
    const { column, values } = withoutOffset(() =>
      commonForm(given, zone, `The column \`${name}\` of a union`),
    );
    const hidden = index >= layout.length;
    return {
      column: planner.merged({ ...column, name, alias, ...(hidden && { hidden }) }, originals),
      values,
    };
  });

  const columns = merged.map(({ column }) => column);
  const geometries = inputs.map(({ schema }, input) =>
    all.findIndex((origins) => schema.geometry !== undefined && origins[input] === schema.geometry),
  );
  const schema: Schema = {
    columns,
    geometry: geometries.find((position) => position >= 0) ?? defaultGeometry(columns),
    time,
    window,
    open: inputs.flatMap((input) => input.schema.open ?? []),
  };
  const senders = inputs.map((input, index): ExchangeSender => {
    const reshape = compileColumns(merged.map(({ values }) => values[index]));
    const step = projectionStep({ input, schema, description: '' }, reshape);
    // The rows of one partition stay together, and so keep their order.
    return {
      operator: (context) => step.operator(context),
      partitionOf: (_, partitions, from) => from % partitions,
    };
  });
  return {
    inputs,
    schema,
    description: `union of ${inputs.map(({ id }) => id).join(', ')}`,
    exchange: { schema, description: 'rows to their union', senders },
    operator: () => (events) => events,
  };
}

/** The first input's window, if those of the others are like it. Sessions have no length, and so never are. */
function sharedWindow(inputs: readonly Stream[]): Schema['window'] {
  const [first, ...others] = inputs.map(({ schema }) => schema.window);
  const isAlike = (other: Schema['window']): boolean =>
    String(other?.lengthsMs) === String(first?.lengthsMs) && other?.isAssigned === first?.isAssigned;
  return first?.lengthsMs && others.every(isAlike) ? first : undefined;
}

/** The values here are columns, which stand nowhere in a text. */
function withoutOffset<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(error.message) : error;
  }
}

/** Visibility labels stay with their rows, in as many hidden columns as any input has. */
function labelOrigins(inputs: readonly Stream[]): Origins[] {
  const labels = inputs.map(({ schema }) => labelColumns(schema));
  const length = Math.max(...labels.map((positions) => positions.length));
  return Array.from({ length }, (_, nth) => labels.map((positions) => positions.at(nth)));
}
