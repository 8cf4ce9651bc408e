import { existsSync, realpathSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { labelColumns } from '../formats/labels.js';
import { deadLetterSchema } from '../model/dead-letter.js';
import { at, SpecError, UsageError, type SpecPath } from '../model/errors.js';
import { shownPath } from '../model/paths.js';
import {
  defaultGeometry,
  fullName,
  isGeometryType,
  isNumericType,
  visibleColumns,
  type Column,
  type Schema,
  type Type,
} from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import type { Stream } from '../operators/step.js';
import type { Warn } from '../query/scope.js';
import { withFixedTypes } from '../sinks/fixed-types.js';
import type { ColumnUsage } from './column-usage.js';
import { kafkaSettingsOf } from './kafka.js';
import type { Topology } from './load.js';
import type { Pipelines } from './plan-pipelines.js';
import type { SinkInput, SinkNode, SourceNode, TableNode } from './plan.js';
import type { SinkEntry } from './spec.js';
import type { WarnAt } from './warnings.js';

export interface Sinks {
  readonly sinks: SinkNode[];
  readonly deadLetters: SinkNode | undefined;
}

/** Plans the sinks that pipelines write to. */
export function planSinks(
  topology: Topology,
  pipelines: Pipelines,
  inputs: readonly (SourceNode | TableNode)[],
  usage: ColumnUsage,
  warnAt: WarnAt,
): Sinks {
  const { settings } = topology;
  const kafka = kafkaSettingsOf(topology);
  const shared = inputs.some(
    ({ kind, id, connector }) => kind === 'source' && connector.topic && pipelines.streamsRead.has(id),
  );
  const owners = new Map<string, string>();
  for (const { kind, id, connector } of inputs) {
    for (const { path } of connector.partitions)
      if (path) owners.set(realFile(path) ?? path, `${kind} \`${id}\` reads`);
    // A resumed source continues in its table as it is by then, so no sink may write there. A `table` is one snapshot.
    if (kind === 'source' && connector.table) owners.set(connector.table, `source \`${id}\` reads`);
  }

  const plan = (
    id: string,
    path: SpecPath,
    entry: SinkEntry,
    shape: Pick<SinkNode, 'schema' | 'inputs'>,
  ): SinkNode =>
    at([...path, entry.kind], () => {
      const sink = withFixedTypes(shape.schema, (schema) =>
        entry.use({ schema, kafka, shared, folderOf: (file) => topology.folderOf(path, file) }),
      );
      const file = sink.path === undefined ? undefined : realFile(sink.path);
      if (file !== undefined) {
        const owner = owners.get(file);
        if (owner !== undefined)
          throw new UsageError(`This would overwrite ${shownPath(file)}, which ${owner}.`);
        owners.set(file, `sink \`${id}\` writes`);
      }
      if (sink.table !== undefined) {
        const owner = owners.get(sink.table);
        if (owner !== undefined)
          throw new UsageError(`This is ${sink.table}, which ${owner}. Choose another.`);
        owners.set(sink.table, `sink \`${id}\` writes`);
      }
      const written = sink.folder === undefined ? sink.path : join(sink.folder, 'part.parquet');
      const follower = inputs.find(({ connector }) => written !== undefined && connector.follows?.(written));
      if (follower)
        throw new UsageError(
          `\`${follower.id}\` follows this place, so the job would read its own output. Write it elsewhere.`,
        );
      if (sink.folder !== undefined) {
        const real = existsSync(sink.folder) ? realpathSync(sink.folder) : sink.folder;
        const owner = [...owners].find(([owned]) => `${owned}${sep}`.startsWith(`${real}${sep}`));
        if (owner)
          throw new UsageError(
            `This folder holds ${shownPath(owner[0])}, which ${owner[1]}. Choose another.`,
          );
        owners.set(real, `sink \`${id}\` writes`);
      }
      const digest = `${shape.inputs.map(({ stream }) => stream.id).join()} ${topology.digestOf(path)}`;
      return { kind: 'sink', id, description: sink.description, digest, sink, ...shape };
    });

  const sinks = [...streamsBySink(topology, pipelines)].map(([id, streams]) => {
    if (id === 'deadLetters')
      throw new SpecError('That name is taken. Put dead letters under the top-level key `deadLetters`.', [
        'sinks',
        id,
      ]);
    for (const { schema } of streams)
      visibleColumns(schema).forEach((position) => usage.scope(schema).use(position));
    const { kind } = settings.sinks[id];
    const node = plan(
      id,
      ['sinks', id],
      settings.sinks[id],
      at(['sinks', id], () => shapeOf(streams, kind === 'geomesa')),
    );
    if (kind === 'postgis') warnOfMixedZones(streams, warnAt(['sinks', id]));
    const guarded = Object.entries({ ...settings.sources, ...settings.tables }).find(
      ([, { visibility }]) => visibility,
    );
    if (node.sink.lacksLabels && guarded)
      warnAt(['sinks', id])(
        `\`${guarded[0]}\` has \`visibility\`, but no label reaches this sink, so everyone may see its features. ` +
          'Give it a `label`, or `label: "\'\'"` if that is meant.',
      );
    return node;
  });
  const deadLetters =
    settings.deadLetters &&
    plan('deadLetters', ['deadLetters'], settings.deadLetters, { schema: deadLetterSchema, inputs: [] });
  return { sinks, deadLetters };
}

/** A shared column has one zone, which is UTC unless its pipelines agree. */
function warnOfMixedZones(streams: readonly Stream[], warn: Warn): void {
  const dates = streams.flatMap(({ schema }) =>
    schema.columns.filter(({ type, hidden }) => type === 'date' && !hidden),
  );
  for (const name of new Set(dates.map(fullName))) {
    const zones = new Set(dates.filter((each) => fullName(each) === name).map(({ zone = 'UTC' }) => zone));
    if (zones.size > 1)
      warn(
        `Pipelines give this sink \`${name}\` in the zones ${[...zones].join(' and ')}. A \`timestamptz\` keeps each instant, ` +
          "but a `timestamp` or a `date` gets UTC's clock. For local clocks, write `from_utc_timestamp` in each pipeline.",
      );
  }
}

/** One name for a file however it is reached. Undefined for a device or a pipe, which can be shared. */
function realFile(path: string): string | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  return !stats ? path : stats.isFile() ? realpathSync(path) : undefined;
}

function streamsBySink({ settings }: Topology, { ends, streamsRead }: Pipelines): Map<string, Stream[]> {
  const streams = new Map<string, Stream[]>();
  const names = Object.keys(settings.sinks);
  for (const [pipeline, end] of ends) {
    const to = [settings.pipelines[pipeline].to].flat();
    if (to.length === 0 && !streamsRead.has(pipeline)) {
      throw new SpecError(`The rows of \`${pipeline}\` go nowhere. Name a sink with \`to\`.`, [
        'pipelines',
        pipeline,
      ]);
    }
    to.forEach((name, index) => {
      const refuse = (message: string): never => {
        throw new SpecError(message, ['pipelines', pipeline, 'to', ...(to.length > 1 ? [index] : [])]);
      };
      if (ends.has(name) && !names.includes(name))
        refuse(`\`${name}\` is a pipeline. Give it \`from: ${pipeline}\` instead.`);
      if (!names.includes(name)) refuse(`There is no sink \`${name}\`. ${suggest(name, names)}`);
      if (to.indexOf(name) < index) refuse(`\`${name}\` is listed twice.`);
      streams.set(name, [...(streams.get(name) ?? []), end]);
    });
  }
  return streams;
}

/**
 * The schema of a sink. One that several pipelines share has all their columns, matched by name, and with `keepsLabels`
 * the hidden ones that carry visibility labels.
 */
function shapeOf(streams: readonly Stream[], keepsLabels: boolean): Pick<SinkNode, 'schema' | 'inputs'> {
  if (streams.length === 1) return { schema: streams[0].schema, inputs: [{ stream: streams[0] }] };
  const columns: Column[] = [];
  const places = streams.map(({ id, schema }) => {
    if (schema.deleted !== undefined) {
      throw new UsageError(
        `\`${id}\` gives updates, which replace rows by key, so it needs a sink of its own.`,
      );
    }
    const labels = keepsLabels ? labelColumns(schema) : [];
    return [...visibleColumns(schema), ...labels].map((from) => {
      const column = schema.columns[from];
      const to = columns.findIndex((each) => fullName(each) === fullName(column));
      if (to < 0) return { from, to: columns.push(column) - 1 };
      columns[to] = commonColumn(columns[to], column);
      return { from, to };
    });
  });
  const inputs = streams.map((stream, index): SinkInput => {
    const origins = columns.map((_, position) => places[index].find(({ to }) => to === position)?.from);
    return { stream, reshape: (row) => origins.map((from) => (from === undefined ? null : row[from])) };
  });
  const schema: Schema = {
    columns,
    geometry: defaultGeometry(columns),
    open: streams.flatMap(({ schema }) => schema.open ?? []),
  };
  return { schema, inputs };
}

/** Beside a variant, a plain number or boolean is one more value that keeps its type. */
function besideVariant(column: Column, other: Column): Column {
  const { name, alias, type } = column;
  const fits = other.variant === true && (isNumericType(type) || type === 'boolean');
  return fits ? { name, alias, type: 'string', variant: true, likely: column } : column;
}

/** What the inputs show of a column's values, where they agree or all show numbers. */
function commonLikely(known: readonly Column[]): Column | undefined {
  const all = known.map(({ likely }) => likely);
  if (all.every((likely) => likely !== undefined && isNumericType(likely.type)))
    return (
      all.find((likely) => likely?.type === 'double') ?? all.find((likely) => likely?.wide) ?? all.at(-1)
    );
  return all.every((likely) => likely?.type === all[0]?.type) ? all.at(-1) : undefined;
}

function commonColumn(one: Column, other: Column): Column {
  const [first, second] = [besideVariant(one, other), besideVariant(other, one)];
  const known = [first, second].filter(({ type }) => type !== 'null');
  return {
    ...(known.at(-1) ?? second),
    type: commonType(first, second.type),
    inferred: second.inferred ?? first.inferred,
    wide: second.wide ?? first.wide,
    variant: second.variant ?? first.variant,
    likely: commonLikely(known),
    zone: known.every(({ zone }) => zone === known[0].zone) ? known.at(0)?.zone : undefined,
  };
}

function commonType(column: Column, other: Type): Type {
  const { type } = column;
  if (type === other || other === 'null') return type;
  if (type === 'null') return other;
  if (isGeometryType(type) && isGeometryType(other)) return 'geometry';
  if (isNumericType(type) && isNumericType(other))
    return type === 'double' || other === 'double' ? 'double' : 'long';
  throw new UsageError(
    `Pipelines give this sink \`${fullName(column)}\` both as ${type} and as ${other}. Cast or rename one.`,
  );
}
