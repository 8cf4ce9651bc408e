import { GeoweirError, SpecError } from '../../model/errors.js';
import { isGeometryType, type Column } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import type { Value } from '../../model/value.js';
import { positionOf, withDeclared } from '../columns.js';
import type { FormatSettings } from '../format-spec.js';
import { FEATURE_ID, type Layout, type ReadOptions, type Records, type Selection } from '../format.js';
import { checkColumnCount } from '../limits.js';
import { rowBuilder } from '../row-builder.js';
import { SAMPLE_RECORDS, studied, type Sample } from '../sample.js';
import { cursorOf, numbersIn, recordsOf, stretches } from '../stretches.js';
import { decodingFor, lenientText, textStart } from '../text/encoding.js';
import {
  inferColumn,
  isGeoJsonGeometry,
  kindOfNumber,
  kindOfText,
  kinds,
  type Kind,
} from '../text/inference.js';
import { declaredSpelling, spellingsOf, type Spelling } from '../text/spelling.js';
import { checkReadable } from '../text/text-reader.js';
import { geometryField, jsonField, jsonKernel, propertyColumn } from './fields.js';
import { JsonFramer, Within } from './framer.js';
import { membersOf, stringIn } from './members.js';

const MOST_KEY_WARNINGS = 20;

/** Spaces, record separators, and lines of comment or code fence. */
// eslint-disable-next-line no-control-regex -- RFC 7464 puts that control character before each record.
const PREAMBLE = /^(?:[\s\x1e]+|(?:\/\/|```)[^\n]*\n)*/;

/** The start of the first JSON value in a sample. */
export function jsonHead(bytes: Buffer, length: number): string {
  return bytes.toString('utf8', textStart(bytes), length).replace(PREAMBLE, '');
}

interface Outline {
  readonly within: number;
  readonly recordsKey: string | undefined;
  /** The members of the object that wraps the records, as far as the sample shows them. */
  readonly wrapper: ReadonlyMap<string, string> | undefined;
  readonly records: readonly string[];
  readonly recordCount: number;
}

function isFeature(record: string): boolean {
  const members = membersOf(record);
  return members.get('type') === '"Feature"' && (members.has('geometry') || members.has('properties'));
}

function isCollection(members: ReadonlyMap<string, string>, settings: FormatSettings): boolean {
  if (members.get('type') === '"FeatureCollection"') return true;
  const features = members.get('features');
  if (!features?.startsWith('[')) return false;
  const first = membersOf(features.slice(1).trimStart());
  return settings.type === 'geojson' || first.has('geometry') || first.get('type') === '"Feature"';
}

function outlineOf({ input, bytes, stoppedBy }: Sample, settings: FormatSettings): Outline {
  const head = jsonHead(bytes, bytes.length);
  const members = membersOf(head);
  const recordsKey = settings.records ?? (isCollection(members, settings) ? 'features' : undefined);
  if (
    settings.records !== undefined &&
    stoppedBy === 'end' &&
    head !== '' &&
    !members.get(settings.records)?.startsWith('[')
  ) {
    const arrays = [...members].flatMap(([key, token]) => (token.startsWith('[') ? [key] : []));
    const message = `${input.name} has no array \`${settings.records}\` at its top. ${suggest(settings.records, arrays)}`;
    throw new SpecError(message, ['format', 'records']);
  }
  const within = recordsKey !== undefined || head.startsWith('[') ? Within.top : Within.sequence;

  const kernel = jsonKernel([], { geometryName: undefined, known: new Set(), onUnknown: () => undefined });
  const records: string[] = [];
  let recordCount = 0;
  try {
    kernel.append(bytes.subarray(textStart(bytes)));
    const framer = new JsonFramer(kernel, input.name, within, recordsKey);
    for (let found; recordCount < SAMPLE_RECORDS && (found = framer.next(stoppedBy === 'end'));) {
      if ('reason' in found) recordCount++;
      for (
        let record = 0;
        'count' in found && record < found.count && recordCount < SAMPLE_RECORDS;
        record++, recordCount++
      ) {
        const at = kernel.firstHead + record * kernel.stride;
        records.push(lenientText(kernel.bytes, kernel.i32[at], kernel.i32[at + 1]));
      }
    }
  } finally {
    kernel.release();
  }
  return {
    within,
    recordsKey,
    wrapper: recordsKey === undefined ? undefined : members,
    records,
    recordCount,
  };
}

/** For each key, in the order first seen, the JSON text of its values that are not null. */
function tokensByKey(file: string, objects: readonly ReadonlyMap<string, string>[]): Map<string, string[]> {
  const byKey = new Map<string, string[]>();
  for (const members of objects) {
    for (const [key, token] of members) {
      const tokens = byKey.get(key) ?? [];
      if (tokens.length === 0) byKey.set(key, tokens);
      if (token !== 'null' && token !== '""') tokens.push(token);
    }
    checkColumnCount(file, byKey.size);
  }
  return byKey;
}

function kindOfToken(token: string, spelling: Spelling): Kind {
  if (token.startsWith('[')) return kinds.list;
  if (token.startsWith('{')) return isGeoJsonGeometry(token) ? kinds.geometry : kinds.map;
  if (token === 'true' || token === 'false') return kinds.boolean;
  if (!token.startsWith('"')) return kindOfNumber(token);
  // JSON can write numbers and booleans, so one in quotes is meant as text.
  const kind = kindOfText(stringIn(token), spelling);
  if (kind.type === 'boolean') return kinds.lossyBoolean;
  return kind.type === 'long' ? kinds.lossyLong : kind.type === 'double' ? kinds.lossyDouble : kind;
}

/** The coordinate system that GeoJSON of 2008 may name. */
function crsIn(wrapper: ReadonlyMap<string, string> | undefined): string | undefined {
  const name = membersOf(membersOf(wrapper?.get('crs') ?? '').get('properties') ?? '').get('name');
  return name === undefined || /CRS:?84|\b4326"/i.test(name) ? undefined : stringIn(name);
}

export async function jsonLayout(
  sample: Sample,
  settings: FormatSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { input } = sample;
  const { declared, zone, log } = options;
  const { within, recordsKey, wrapper, records, recordCount } = await studied(sample, (each) =>
    outlineOf(each, settings),
  );
  const first = records.at(0);
  if (first === undefined && recordCount > 1)
    throw new GeoweirError(
      'BAD_FILE',
      `${input.name} holds no JSON objects. If it is in another format, set \`format\`.`,
    );
  const features =
    settings.type === 'geojson' ||
    (recordsKey !== undefined && settings.records === undefined) ||
    (first !== undefined && (isFeature(first) || (isGeoJsonGeometry(first) && membersOf(first).size === 2)));

  const objects = records.map(membersOf);
  const properties = features
    ? objects.map((members) => membersOf(members.get('properties') ?? ''))
    : objects;
  const tokens = tokensByKey(input.name, properties);
  const geometryName = features
    ? (declared.find(({ name, type }) => isGeometryType(type) && !tokens.has(name))?.name ?? 'geom')
    : undefined;
  const values = [...tokens.values()];
  const strings = values.map((all) => all.filter((token) => token.startsWith('"')).map(stringIn));
  const spellings = spellingsOf(strings, settings, true).map((each) => ({
    ...each,
    decimal: settings.decimal ?? '.',
    ambiguousNumber: undefined,
  }));
  const found: Column[] = [...tokens.keys()].map((key, index) => {
    const name = geometryName === undefined ? key : propertyColumn(key, geometryName);
    return inferColumn(
      name,
      values[index].map((token) => kindOfToken(token, spellings[index])),
    );
  });
  if (geometryName !== undefined) {
    if (objects.some((members) => members.has('id'))) found.push({ name: FEATURE_ID, type: 'string' });
    found.push({ name: geometryName, type: 'geometry' });
  }
  const columns = withDeclared(input.name, found, options, 'add');

  const checked = new Set<number>();
  const spellingOf = (column: Column): Spelling => {
    const position = positionOf(found, column.name);
    if (position < 0 || position >= spellings.length) return declaredSpelling({ decimal: '.', ...settings });
    const spelling = spellings[position];
    if (!checked.has(position))
      checkReadable(input.name, column, { spelling, example: values[position].at(0) }, log);
    checked.add(position);
    return spelling;
  };
  const time = positionOf(columns, options.timeField ?? '');
  if (options.timeField !== undefined && time >= 0) spellingOf(columns[time]);

  const known = new Set(found.map((column) => column.name));
  const warned = new Set<string>();
  const onUnknown = (name: string): void => {
    if (warned.has(name) || warned.size >= MOST_KEY_WARNINGS || positionOf(columns, name) >= 0) return;
    warned.add(name);
    log.warn(
      `${input.name}: the key ${JSON.stringify(name.slice(0, 100))} is not in the first records, so it is not read. To read it, declare it in \`schema\`.`,
    );
  };

  async function* read(selection: Selection, cursor?: Value): AsyncGenerator<Records> {
    const fields = selection.columns.map((column) =>
      column.name === geometryName
        ? geometryField(column, zone)
        : jsonField(column, spellingOf(column), zone),
    );
    const [offset, line, state] =
      cursor === undefined ? [textStart(sample.bytes), 1, within] : numbersIn(cursor, input.name);
    const kernel = jsonKernel(fields, { geometryName, known, onUnknown });
    try {
      const decode = decodingFor(input.name, settings.encoding, log);
      const build = rowBuilder(kernel, { fields, width: selection.width, decode, zone });
      const framer = new JsonFramer(kernel, input.name, state, recordsKey);
      kernel.restart(offset, line);
      yield* stretches(input, kernel, (final): Records | undefined => {
        const next = framer.next(final);
        if (next === undefined) return undefined;
        const past = cursorOf(kernel.offset, kernel.line, framer.within);
        return 'count' in next
          ? recordsOf(kernel, next, build, past)
          : { rows: [], bad: [next], origin: () => next, cursor: past };
      });
    } finally {
      kernel.release();
    }
  }

  const plain = within === Within.sequence ? 'JSON Lines' : 'JSON array';
  const open = first === undefined;
  return {
    description: features ? 'GeoJSON' : plain,
    columns: open ? undefined : columns,
    crs: crsIn(wrapper),
    read,
  };
}
