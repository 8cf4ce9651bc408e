// Finds the columns of a JSON file from the keys of its sampled records.
import { RowError } from '../../model/errors.js';
import { isGeometryType, type Column } from '../../model/schema.js';
import { positionOf } from '../columns.js';
import { FEATURE_ID } from '../format.js';
import { checkColumnCount } from '../limits.js';
import type { Sample } from '../sample.js';
import { lenientText } from '../text/encoding.js';
import { spellingsOf } from '../text/spelling.js';
import { survey, type SurveyedColumn } from '../text/survey.js';
import { ENVELOPE_KEYS, envelopeOpener } from './connect-envelope.js';
import { HAS_COLUMN, propertyColumn } from './fields.js';
import { isBlank, kindOfToken, withContents } from './inference.js';
import { membersOf, stringIn } from './members.js';
import { outlineOf, type Outline } from './outline.js';
import type { JsonSettings } from './settings.js';

/** A placeholder for the geometry's name, which can be chosen only once the properties are known. */
const UNNAMED = '\0';

/** The keys of the sampled records, or of the features' properties and id, in the order first seen. */
function keysOf(file: string, { features, kernelOf, scan }: Outline): Set<string> {
  const keys = new Set<string>();
  const onUnknown = (name: string): void => {
    if (name !== UNNAMED) checkColumnCount(file, keys.add(name).size);
  };
  scan(kernelOf([], { geometryName: features ? UNNAMED : undefined, known: keys, onUnknown }), () => true);
  return keys;
}

function surveyKeys(
  names: string[],
  geometryName: string | undefined,
  { kernelOf, scan }: Outline,
  settings: JsonSettings,
): SurveyedColumn[] {
  const stringsIn = (tokens: readonly string[]): string[] =>
    tokens.filter((token) => token.startsWith('"')).map(stringIn);
  return survey({
    names,
    scan(plan, visit) {
      const fields = plan.map((column) => ({ ...column, name: names[column.cell] }));
      scan(kernelOf(fields, { geometryName, known: new Set(names) }), visit);
    },
    valueIn: (token) => (isBlank(token) ? undefined : token),
    spellingsOf: (tokens) => spellingsOf(tokens.map(stringsIn), settings, true),
    kindOf: kindOfToken,
    refine: withContents,
  });
}

const lowerNames = (columns: readonly Column[]): string[] => columns.map(({ name }) => name.toLowerCase());

/**
 * In lower case, the keys of the sampled records that have a declared column. A `schema` may be partial, so a record
 * with any of these keys is of the kind that it describes.
 */
function keysBeside(
  declared: readonly Column[],
  found: readonly Column[],
  { kernelOf, scan }: Outline,
): Set<string> {
  const keys = new Set(lowerNames(declared));
  const expected = new Set(keys);
  const missing = new Set(lowerNames(found).filter((name) => !keys.has(name)));
  if (missing.size === 0) return keys;
  scan(kernelOf([], { geometryName: undefined, known: new Set(), expected }), ({ bytes, i32 }, head) => {
    if ((i32[head + 3] & HAS_COLUMN) === 0) return true;
    const record = lenientText(bytes, i32[head], i32[head + 1]);
    for (const key of record.startsWith('[') ? [...missing] : membersOf(record).keys()) {
      keys.add(key.toLowerCase());
      missing.delete(key.toLowerCase());
    }
    return missing.size > 0;
  });
  return keys;
}

/** The columns that the keys of a sample show. */
export interface KeySurvey {
  readonly geometryName: string | undefined;
  /** The leading columns of `found`: all but a feature's id and geometry. */
  readonly surveyed: readonly SurveyedColumn[];
  readonly found: readonly Column[];
  /** In lower case, the keys that a record must have one of, for a job that reads these columns. */
  readonly expectedOf: (wanted: readonly Column[]) => ReadonlySet<string>;
}

export function surveyRecords(
  file: string,
  outline: Outline,
  settings: JsonSettings,
  declared: readonly Column[],
): KeySurvey {
  const { features } = outline;
  const keys = keysOf(file, outline);
  const hasId = features && keys.delete(FEATURE_ID);
  const declaredGeometry = declared.find(({ name, type }) => isGeometryType(type) && !keys.has(name));
  const geometryName = features ? (declaredGeometry?.name ?? 'geom') : undefined;
  const names = [...keys].map((key) =>
    geometryName === undefined ? key : propertyColumn(key, geometryName),
  );
  const surveyed = surveyKeys(names, geometryName, outline, settings);
  const found = surveyed.map(({ column }) => column);
  if (hasId) found.push({ name: FEATURE_ID, type: 'string' });
  if (geometryName !== undefined) found.push({ name: geometryName, type: 'geometry' });

  let beside: ReadonlySet<string> | undefined;
  const expectedOf = (wanted: readonly Column[]): ReadonlySet<string> => {
    const all = new Set(lowerNames([...found, ...declared]));
    if (features || declared.length === 0) return all;
    const isSeen = declared.some(({ name }) => positionOf(found, name) >= 0);
    const keys = (beside ??= keysBeside(declared, found, outline));
    // A job that reads a key outside that set must also expect other kinds of record.
    return (isSeen || wanted.length > 0) && lowerNames(wanted).every((name) => keys.has(name)) ? keys : all;
  };
  return { geometryName, surveyed, found, expectedOf };
}

/** Surveys the sample with Kafka Connect's envelopes opened, if it has any. */
export function surveyPayloads(
  sample: Sample,
  { kernelOf, scan }: Outline,
  { found }: KeySurvey,
  settings: JsonSettings,
  declared: readonly Column[],
): KeySurvey | undefined {
  if (!ENVELOPE_KEYS.every((key) => found.some(({ name }) => name === key))) return undefined;
  const open = envelopeOpener(declared);
  const records: string[] = [];
  let envelopes = 0;
  scan(kernelOf([], { geometryName: undefined, known: new Set() }), ({ bytes, i32 }, head) => {
    const record = lenientText(bytes, i32[head], i32[head + 1]);
    try {
      const payload = open(record);
      if (payload !== undefined) envelopes++;
      // What only looks like an envelope must not make columns of its keys.
      const isRow =
        payload?.startsWith('{') ?? [...membersOf(record).keys()].some((key) => !ENVELOPE_KEYS.includes(key));
      if (isRow) records.push(payload ?? record);
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
    }
    return true;
  });
  if (envelopes === 0) return undefined;
  const lines = { ...settings, records: undefined, carry: undefined };
  const outline = outlineOf({ ...sample, bytes: Buffer.from(records.join('\n')), stoppedBy: 'end' }, lines);
  return surveyRecords(sample.input.name, { ...outline, features: false }, lines, declared);
}
