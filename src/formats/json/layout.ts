import { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { isGeometryType, type Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import type { Field } from '../cell-reader.js';
import { positionOf, withDeclared } from '../columns.js';
import type { FormatSettings } from '../format-spec.js';
import { FEATURE_ID, type Layout, type ReadOptions, type Records, type Selection } from '../format.js';
import { gathererFor } from '../gatherer.js';
import { checkColumnCount } from '../limits.js';
import { studied, type Sample } from '../sample.js';
import { cursorOf, lineCursors, numbersIn, recordsOf, stretches } from '../stretches.js';
import { doubtChecker } from '../text/doubts.js';
import { decodingFor, textStart } from '../text/encoding.js';
import { declaredSpelling, spellingsOf } from '../text/spelling.js';
import { survey, type SurveyedColumn } from '../text/survey.js';
import { geometryField, jsonField, jsonKernel, propertyColumn } from './fields.js';
import { JsonFramer, Within } from './framer.js';
import { isBlank, kindOfToken, withContents } from './inference.js';
import { stringIn } from './members.js';
import { outlineOf, type Outline } from './outline.js';

const MOST_KEY_WARNINGS = 20;
/** Stands for the geometry's name until the properties are known. */
const UNNAMED = '\0';

/** The keys of the sampled records, or of the features' properties and id, in the order first seen. */
function keysOf(file: string, { features, scan }: Outline): Set<string> {
  const keys = new Set<string>();
  const onUnknown = (name: string): void => {
    if (name !== UNNAMED) checkColumnCount(file, keys.add(name).size);
  };
  scan(jsonKernel([], { geometryName: features ? UNNAMED : undefined, known: keys, onUnknown }), () => true);
  return keys;
}

function surveyKeys(
  names: string[],
  geometryName: string | undefined,
  { scan }: Outline,
  settings: FormatSettings,
): SurveyedColumn[] {
  const stringsIn = (tokens: readonly string[]): string[] =>
    tokens.filter((token) => token.startsWith('"')).map(stringIn);
  return survey({
    names,
    scan(plan, visit) {
      const fields = plan.map((column) => ({ ...column, name: names[column.cell] }));
      scan(jsonKernel(fields, { geometryName, known: new Set(names) }), visit);
    },
    valueIn: (token) => (isBlank(token) ? undefined : token),
    spellingsOf: (tokens) => spellingsOf(tokens.map(stringsIn), settings, true),
    kindOf: kindOfToken,
    refine: withContents,
  });
}

function unknownKeyWarner(file: string, columns: readonly Column[], log: Log): (name: string) => void {
  const warned = new Set<string>();
  return (name) => {
    if (warned.has(name) || warned.size >= MOST_KEY_WARNINGS || positionOf(columns, name) >= 0) return;
    warned.add(name);
    log.warn(
      `${file}: the key ${JSON.stringify(name.slice(0, 100))} is not in the first records, so it is not read. ` +
        'To read it, declare it in `schema`.',
    );
  };
}

/** Reads JSON objects or GeoJSON features. A cursor is an offset, its line, and what that lies within. */
export async function jsonLayout(
  sample: Sample,
  given: FormatSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { input } = sample;
  const { declared, zone, log } = options;
  const settings: FormatSettings = { ...given, decimal: given.decimal ?? '.' };
  const outline = await studied(sample, (each) => outlineOf(each, settings));
  const { within, recordsKey, features, hasGoodRecord } = outline;
  if (!hasGoodRecord && outline.recordCount > 1)
    throw new GeoweirError(
      'BAD_FILE',
      `${input.name} holds no valid JSON object. If it is in another format, set \`format\`.`,
    );

  const keys = keysOf(input.name, outline);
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
  const columns = withDeclared(input.name, found, options, 'add');
  const checkDoubts = doubtChecker(input.name, surveyed, columns, options);
  const list = found.find(
    ({ type }, index) => type === 'list' && /^\[\s*\{/.test(surveyed[index].example ?? ''),
  );
  if (list && outline.recordCount === 1 && within === Within.sequence && !input.live)
    log.warn(
      `${input.name} is one JSON object, and so one row. For a row of each item, set \`format: {records: ${list.name}}\`.`,
    );
  const known = new Set(found.map(({ name }) => name));
  const onUnknown = unknownKeyWarner(input.name, columns, log);
  const start = [textStart(sample.bytes), 1, within];
  const decode = decodingFor(input.name, settings.encoding, log);

  function fieldFor(column: Column): Field {
    if (column.name === geometryName) return geometryField(column, zone);
    const position = positionOf(found, column.name);
    checkDoubts(column, position);
    const sampled = position < 0 ? undefined : surveyed.at(position);
    return jsonField(column, sampled?.spelling ?? declaredSpelling(settings), zone);
  }

  async function* read(
    { columns: wanted, width, asVectors }: Selection,
    cursor?: Value,
  ): AsyncGenerator<Records> {
    const fields = wanted.map(fieldFor);
    const [offset, line, state] = cursor === undefined ? start : numbersIn(cursor, input.name);
    const kernel = jsonKernel(fields, { geometryName, known, onUnknown });
    try {
      const gatherer = gathererFor(kernel, { fields, width, decode, zone }, asVectors);
      const framer = new JsonFramer(kernel, input.name, state, recordsKey);
      kernel.restart(offset, line);
      yield* stretches(input, kernel, (final): Records | undefined => {
        const next = framer.next(final);
        if (next === undefined) return undefined;
        const past = cursorOf(kernel.offset, kernel.line, framer.within);
        if ('count' in next) return recordsOf(kernel, next, gatherer, past);
        return { rows: [], bad: [next], origin: () => next, cursor: past };
      });
    } finally {
      kernel.release();
    }
  }

  const description = features ? 'GeoJSON' : within === Within.sequence ? 'JSON Lines' : 'JSON array';
  const lines =
    within === Within.sequence ? lineCursors(input, { offset: start[0], line: 1 }, within) : undefined;
  return { description, columns: hasGoodRecord ? columns : undefined, crs: outline.crs, lines, read };
}
