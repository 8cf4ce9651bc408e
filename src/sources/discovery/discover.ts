import type { BuiltInName } from '../../formats/converters/spec.js';
import { isGeometryType, type Column } from '../../model/schema.js';
import { judgeLabel } from '../../formats/labels.js';
import { coordinatesIn } from './coordinates.js';
import { knownLayoutOf } from './known-layouts.js';
import { freeName, inSql, listed, mostly, sampleOf, type Sampled } from './sampled.js';
import { timesIn } from './times.js';

/** One guess about the file, and the doubts about it, as sentences. None quotes a value from the file. */
interface Finding {
  readonly found: string;
  readonly doubts: readonly string[];
}

export interface GeometryFinding extends Finding {
  /** Absent where there is no geometry. */
  readonly name?: string;
  /** If the geometry must be built from two columns: the SQL of its longitude and latitude. */
  readonly point?: { readonly x: string; readonly y: string };
}

export interface TimeFinding extends Finding {
  readonly name?: string;
  /** If the time must be computed: its SQL. */
  readonly expression?: string;
  /** The columns that seem to count seconds since 1970. If there is an `expression`, it is of the first. */
  readonly inSeconds?: readonly string[];
}

/** How to read a data file, as its first rows show. */
export interface Discovery {
  readonly found: string;
  /** Empty where a converter gives them. */
  readonly columns: readonly Column[];
  readonly converter?: BuiltInName;
  readonly isHeaderless: boolean;
  readonly geometry: GeometryFinding;
  readonly time: TimeFinding;
  /** The SQL of a column that seems to hold visibility labels. */
  readonly label?: string;
}

function geometryIn(sampled: Sampled): GeometryFinding & { readonly longitude?: string } {
  const { columns } = sampled;
  const shapes = columns.filter(({ type }) => isGeometryType(type));
  if (shapes.length > 0) {
    const doubts =
      shapes.length > 1 ? [`There is also ${listed(shapes.slice(1))}: choose with \`geometry\`.`] : [];
    return { name: shapes[0].name, found: `The geometry is \`${shapes[0].name}\`.`, doubts };
  }
  const { pairs, doubts } = coordinatesIn(sampled);
  if (pairs.length === 0) return { found: 'No geometry was found.', doubts };
  const [{ x, y }, ...others] = pairs;
  const name = freeName('geom', columns);
  return {
    name,
    longitude: x.name,
    point: { x: inSql(x), y: inSql(y) },
    found: `The geometry, \`${name}\`, is the point of \`${x.name}\` and \`${y.name}\`.`,
    doubts: [
      ...doubts,
      ...others
        .slice(0, 3)
        .map((pair) => `It could also be that of \`${pair.x.name}\` and \`${pair.y.name}\`.`),
    ],
  };
}

function timeIn({ columns }: Sampled, near: string | undefined): TimeFinding {
  const { candidates, doubts } = timesIn(columns, near);
  if (candidates.length === 0) return { found: 'No event time was found.', doubts };
  const [{ column, inSeconds }, ...others] = candidates;
  const more = others.length > 0 ? [`It could also be ${listed(others.map((each) => each.column))}.`] : [];
  const unit = inSeconds
    ? ', in seconds since 1970'
    : column.type === 'date' || column.type === 'string'
      ? ''
      : ', in milliseconds since 1970';
  return {
    name: inSeconds ? freeName('event_time', columns) : column.name,
    expression: inSeconds ? `timestamp_seconds(${inSql(column)})` : undefined,
    inSeconds: candidates.filter((each) => each.inSeconds).map((each) => each.column.name),
    found: `Event time is \`${column.name}\`${unit}.`,
    doubts: more,
  };
}

function labelIn({ columns }: Sampled): string | undefined {
  const isLabel = (value: unknown): boolean =>
    typeof value === 'string' && judgeLabel(value, new Set()) !== undefined;
  const column = columns.find(
    (each) => /(?:^|[._])vis(?:ibilit(?:y|ies))?$/i.test(each.name) && mostly(each, isLabel),
  );
  return column && inSql(column);
}

/** Guesses a file's format, geometry and event time from its first rows. Of a glob, the first file; never a pipe. */
export async function discover(path: string): Promise<Discovery> {
  const sampled = await sampleOf(path);
  const { description, columns, isHeaderless } = sampled;
  const layout = knownLayoutOf(sampled);
  if (layout) {
    const { title, converter, geometry, time } = layout;
    return {
      found: `It has the layout of ${title}, which the built-in converter \`${converter}\` reads.`,
      columns: [],
      converter,
      isHeaderless: false,
      geometry: {
        name: 'geom',
        found: `The geometry, \`geom\`, is ${geometry}. A row with none is a dead letter.`,
        doubts: [],
      },
      time: { name: time, found: `Event time is \`${time}\`.`, doubts: [] },
    };
  }
  const format = /\(([^()]+)\)$/.exec(description)?.[1] ?? 'a pipe';
  const count = `${columns.length} column${columns.length === 1 ? '' : 's'}`;
  const geometry = geometryIn(sampled);
  return {
    found:
      columns.length === 0
        ? 'It shows no columns.'
        : `It is ${format} with ${count}${isHeaderless ? ' and no header' : ''}.`,
    columns,
    isHeaderless,
    geometry,
    time: timeIn(sampled, geometry.longitude),
    label: labelIn(sampled),
  };
}
