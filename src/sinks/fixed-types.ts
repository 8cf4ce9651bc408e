// Fits values from maps and lists, whose type only the row tells, to a sink whose columns each have one type.
import { Batch } from '../model/batch.js';
import { RowError } from '../model/errors.js';
import { fullName, type Column, type Schema } from '../model/schema.js';
import { isMap, type Row, type Value } from '../model/value.js';
import { converterTo, toNumber } from '../query/convert.js';
import { DamagedStateError, storedList, storedText } from '../state/stored.js';
import type { PlannedSink, SinkWriter, WriterContext } from './sink.js';

/** What such a column can be written as. The names are a stored format. */
const forms = {
  string: { type: 'string' },
  boolean: { type: 'boolean' },
  double: { type: 'double' },
  long: { type: 'long', inferred: true },
  wide: { type: 'long', inferred: true, wide: true },
} satisfies Record<string, Omit<Column, 'name'>>;

type Form = keyof typeof forms;

/** For each column, its form, or null where it is written as it is. */
type Forms = readonly (Form | null)[];

const VERSION = 1;
const SAVED_KEY = 'fixedTypes';

function formOf({ type, variant, likely, hidden }: Column): Form | null {
  if (hidden && !variant) return null;
  if (!variant) return type === 'long' && likely?.type === 'double' ? 'double' : null;
  if (likely?.type === 'int' || likely?.type === 'long') return likely.wide ? 'wide' : 'long';
  return likely?.type === 'double' || likely?.type === 'boolean' ? likely.type : 'string';
}

function inForms(schema: Schema, chosen: Forms): Schema {
  const columns = schema.columns.map((column, position): Column => {
    const { name, alias, hidden } = column;
    const form = chosen[position];
    return form ? { name, alias, hidden, ...forms[form] } : column;
  });
  return { ...schema, columns };
}

/** What a checkpoint holds: the forms in use, by column, and what the sink itself has saved. */
function unwrap(saved: Value | undefined): { byName?: ReadonlyMap<string, Value>; inner: Value | undefined } {
  const wrapped = saved !== undefined && isMap(saved) ? saved.get(SAVED_KEY) : undefined;
  if (wrapped === undefined) return { inner: saved };
  const [version, byName, inner] = storedList(wrapped);
  if (version !== VERSION || !isMap(byName))
    throw new DamagedStateError('its column types are of a later release');
  return { byName, inner: inner ?? undefined };
}

/** What the sink itself has saved. */
export const withoutFixedTypes = (saved: Value | undefined): Value | undefined => unwrap(saved).inner;

/**
 * Plans a sink so that a variant has the type that its input shows, and is text where that shows none. A job keeps the
 * types that it started with, since the header of a file or a batch that waits cannot change. One whose checkpoint
 * names none started with text.
 */
export function withFixedTypes(schema: Schema, plan: (schema: Schema) => PlannedSink): PlannedSink {
  const asItIs = plan(schema);
  const shown = schema.columns.map(formOf);
  if (asItIs.takesVariants || shown.every((form) => form === null)) return asItIs;
  const fresh = plan(inForms(schema, shown));
  const isIntact = fresh.isIntact?.bind(fresh);
  const formsFor = (byName: ReadonlyMap<string, Value> | undefined): Forms =>
    schema.columns.map((column, position) => {
      const name = storedText(byName?.get(fullName(column)) ?? 'string');
      if (shown[position] === null || (!column.variant && name !== 'double')) return null;
      return Object.keys(forms).find((each): each is Form => each === name) ?? 'string';
    });
  return {
    ...fresh,
    isIntact: isIntact && ((saved, finished) => isIntact(unwrap(saved).inner ?? null, finished)),
    async open(context) {
      const { byName, inner } = unwrap(context.saved);
      const chosen = context.resumes ? formsFor(byName) : shown;
      const sink = chosen.join() === shown.join() ? fresh : plan(inForms(schema, chosen));
      return converting(await sink.open({ ...context, saved: inner }), schema, chosen, context);
    },
  };
}

function converting(
  writer: SinkWriter,
  { columns }: Schema,
  chosen: Forms,
  context: WriterContext,
): SinkWriter {
  const cells = chosen.flatMap((form, position) =>
    form ? [{ position, form, name: fullName(columns[position]), convert: converterOf(form) }] : [],
  );
  const byName = new Map(cells.map(({ name, form }) => [name, form]));
  const warned = new Set<string>();
  const fitted = (row: Row): Row[] => {
    const copy = row.slice();
    for (const { position, form, name, convert } of cells) {
      const value = row[position];
      if (
        form === 'string' &&
        (typeof value === 'number' || typeof value === 'bigint') &&
        !warned.has(name)
      ) {
        warned.add(name);
        context.log.warn(
          `Sink \`${context.name}\` is given the numbers of \`${name}\` as text, as their type was not known when ` +
            'the job started. For a column of numbers, write `cast(... as double)` or `cast(... as long)`.',
        );
      }
      try {
        copy[position] = convert(value);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        context.reject(
          row,
          `${name}: ${error.message}, as the first rows were. To keep it, cast it to \`string\``,
        );
        return [];
      }
    }
    return [copy];
  };
  return {
    write: (batch) => writer.write(Batch.ofRows(batch.rows().flatMap(fitted))),
    ready: () => writer.ready(),
    prepare: async (checkpoint, last) =>
      new Map([[SAVED_KEY, [VERSION, byName, await writer.prepare(checkpoint, last)]]]),
    commit: writer.commit?.bind(writer),
    recover: writer.recover?.bind(writer),
    isDue: writer.isDue?.bind(writer),
    drain: writer.drain?.bind(writer),
    close: () => writer.close(),
  };
}

function converterOf(form: Form): (value: Value) => Value {
  const { type } = forms[form];
  return type === 'long' ? toNumber : converterTo(type, 'UTC');
}
