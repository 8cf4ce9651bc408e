import type { BuiltInName } from '../../formats/converters/spec.js';
import type { FormatSettings } from '../../formats/format-spec.js';
import { GeoweirError } from '../../model/errors.js';
import { isGeometryType, type Column } from '../../model/schema.js';
import { judgeLabel } from '../../formats/labels.js';
import { coordinatesIn } from './coordinates.js';
import { framingsOf, type Framing } from './framing.js';
import { knownLayoutOf } from './known-layouts.js';
import { derived, withNested } from './nested.js';
import { firstLines, freeName, inSql, listed, mostly, sampleOf, type Sampled } from './sampled.js';
import { timesIn, type TimeUnit } from './times.js';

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
  /** If it lies inside a column: its SQL. */
  readonly expression?: string;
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
  /** What the source's `format` must say, beyond that it has no header. */
  readonly format?: FormatSettings;
  /** A column that must be worked out before the geometry and the time. */
  readonly parsed?: { readonly name: string; readonly sql: string };
  readonly isHeaderless: boolean;
  readonly geometry: GeometryFinding;
  readonly time: TimeFinding;
  /** The SQL of a column that seems to hold visibility labels. */
  readonly label?: string;
}

function geometryIn(sampled: Sampled): GeometryFinding & { readonly longitude?: string } {
  const { columns } = sampled;
  const shapes = columns.filter(({ type, sql }) => isGeometryType(type) && sql === undefined);
  if (shapes.length > 0) {
    const doubts =
      shapes.length > 1 ? [`There is also ${listed(shapes.slice(1))}: choose with \`geometry\`.`] : [];
    return { name: shapes[0].name, found: `The geometry is \`${shapes[0].name}\`.`, doubts };
  }
  const name = freeName('geom', columns);
  const inner = columns.find(({ type }) => isGeometryType(type));
  if (inner) {
    const found = `The geometry, \`${name}\`, is \`${inner.name}\`.`;
    return { name, expression: `cast(${inSql(inner)} as geometry)`, found, doubts: [] };
  }
  const { pairs, doubts } = coordinatesIn(sampled);
  if (pairs.length === 0) return { found: 'No geometry was found.', doubts };
  const [{ x, y }, ...others] = pairs;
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

const asDate: Record<TimeUnit, (sql: string) => string> = {
  seconds: (sql) => `timestamp_seconds(${sql})`,
  milliseconds: (sql) => `timestamp_millis(${sql})`,
  microseconds: (sql) => `timestamp_micros(${sql})`,
  nanoseconds: (sql) => `timestamp_micros(cast(${sql} as long) div 1000)`,
};

function timeIn(sampled: Sampled, near: string | undefined): TimeFinding {
  const { candidates, doubts } = timesIn(sampled, near);
  if (candidates.length === 0) return { found: 'No event time was found.', doubts };
  const [{ column, unit }, ...others] = candidates;
  const more = others.length > 0 ? [`It could also be ${listed(others.map((each) => each.column))}.`] : [];
  // A source reads its own columns of dates and of milliseconds as they are.
  const isPlain = column.sql === undefined && (unit === undefined || unit === 'milliseconds');
  const expression = unit ? asDate[unit](inSql(column)) : `cast(${inSql(column)} as timestamp)`;
  return {
    name: isPlain ? column.name : freeName('event_time', sampled.columns),
    expression: isPlain ? undefined : expression,
    inSeconds: candidates.filter((each) => each.unit === 'seconds').map((each) => each.column.name),
    found: `Event time is \`${column.name}\`${unit ? `, in ${unit} since 1970` : ''}.`,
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

/** `framing` is how the file was read. */
function findingsOf(sampled: Sampled, framing: Framing | undefined): Discovery {
  const { description, columns, isHeaderless, isThorough, choice } = sampled;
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
  const kind = /\(([^()]+)\)$/.exec(description)?.[1] ?? 'a pipe';
  const count = `${columns.length} column${columns.length === 1 ? '' : 's'}`;
  const { parsed, format: { records } = {} } = framing ?? {};
  const found = [
    typeof records === 'string'
      ? `It is JSON, whose records at \`${records}\` have ${count}${isHeaderless ? ' and no names' : ''}.`
      : `It is ${kind} with ${count}${isHeaderless ? ' and no header' : ''}.`,
    ...(parsed ? [`The JSON that ends each line is \`${parsed.name}\`.`] : []),
    ...(choice
      ? [
          `The ${choice.key} \`${choice.names[0]}\` is read. There is also ${listed(choice.names.slice(1, 21).map((name) => ({ name })))}.`,
        ]
      : []),
  ];
  const known = parsed ? [...columns, derived(columns[0], parsed.name, parsed.name, parsed.of)] : columns;
  const all = isThorough ? { ...sampled, columns: withNested(known) } : sampled;
  const geometry = geometryIn(all);
  return {
    found: columns.length === 0 ? 'It shows no columns.' : found.join(' '),
    columns,
    format: choice ? { ...framing?.format, [choice.key]: choice.names[0] } : framing?.format,
    parsed,
    isHeaderless: isHeaderless && /[CT]SV$/.test(kind),
    geometry,
    time: timeIn(all, geometry.longitude),
    label: labelIn(sampled),
  };
}

export interface DiscoveryOptions {
  /** The user's own `format`, which takes the place of any guess at it. */
  readonly format?: FormatSettings;
  /** Reads the file as a source with no settings does, and looks only at its columns and not inside them. */
  readonly isPlain?: boolean;
  /** Whether the user names a column. No `format` is guessed that would take such a one away. */
  readonly mentions?: (column: string) => boolean;
}

/** Guesses a file's format, records, geometry and event time from its start. Of a glob, the first file; never a pipe. */
export async function discover(path: string, options: DiscoveryOptions = {}): Promise<Discovery> {
  const { format, isPlain = false, mentions = () => false } = options;
  const look = async (framing?: Framing): Promise<Discovery> =>
    findingsOf(await sampleOf(path, framing?.format, !isPlain), framing);
  if (format !== undefined || isPlain) return look(format && { format, hides: [] });
  const { known, places, isOneDocument } = framingsOf(await firstLines(path));
  if ((known ? [known] : places).some(({ hides }) => hides.some(mentions))) return look();
  if (known !== undefined || places.length === 0) return look(known);

  // A document that is read whole may be too large, and a guess at its records may be wrong.
  const tryLook = (framing?: Framing): Promise<Discovery[]> =>
    look(framing).then(
      (found) => (found.columns.length > 0 ? [found] : []),
      (error: unknown) => {
        if (error instanceof GeoweirError) return [];
        throw error;
      },
    );
  const [whole, inner] = [await tryLook(), (await Promise.all(places.map(tryLook))).flat()];
  // One document is a wrapper, but one of many is more likely a record itself.
  const choices = isOneDocument ? [...inner, ...whole] : [...whole, ...inner];
  const best = choices.find(({ geometry }) => geometry.name !== undefined) ?? choices.at(0) ?? (await look());
  const others = inner
    .filter((each) => each !== best)
    .map((each) => ({ name: String(each.format?.records) }));
  return others.length === 0
    ? best
    : { ...best, found: `${best.found} \`records\` could also be ${listed(others)}.` };
}
