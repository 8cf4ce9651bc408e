import { EMPTY_BATCH } from '../../model/batch.js';
import { GeoweirError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { isList, type Value } from '../../model/value.js';
import type { Field } from '../cell-reader.js';
import { positionOf, withDeclared } from '../columns.js';
import type { Layout, ReadOptions, Records, Selection, TextPlace } from '../format.js';
import { unknownKeyWarner } from '../unknown-keys.js';
import { VectorBuilder } from '../vector-builder.js';
import { studied, type Sample } from '../sample.js';
import { cursorOf, lineCursors, numbersIn, recordsOf, chunks } from '../chunks.js';
import { doubtChecker } from '../text/doubts.js';
import { decodingFor, textStart } from '../text/encoding.js';
import { declaredSpelling } from '../text/spelling.js';
import { blankNames } from '../text/survey.js';
import { carriedColumns, carriedField, withoutCarried } from './carry.js';
import { ENVELOPE_KEYS } from './connect-envelope.js';
import { geometryField, jsonField } from './fields.js';
import { JsonFramer, Within, type FramerState } from './framer.js';
import { surveyPayloads, surveyRecords, type KeySurvey } from './key-survey.js';
import { outlineOf } from './outline.js';
import { arrayPathsIn } from './paths.js';
import { recordChecker } from './record-check.js';
import type { JsonSettings } from './settings.js';
import { trailingCrs } from './trailing-crs.js';

/** What to do about an object that seems to hold a whole table. */
function adviceOnOneObject({ surveyed }: KeySurvey, records: string | undefined): string | undefined {
  const starting = (pattern: RegExp): string[] =>
    surveyed.flatMap(({ column, example = '' }) => (pattern.test(example) ? [column.name] : []));
  const list = starting(/^\[\s*\{/).at(0);
  const deeper = surveyed.flatMap(({ column, example = '' }) =>
    example.startsWith('{') && /\[\s*\{/.test(example) ? arrayPathsIn(example, column.name) : [],
  );
  const path = list ?? deeper.at(0);
  const adviceFor = (inner: string): string =>
    `For a row of each item, set \`format: {records: ${records === undefined ? '' : `${records}.`}${inner}}\``;
  if (path !== undefined) return adviceFor(path);
  const isByColumn = surveyed.length > 0 && starting(/^\{\s*"0"\s*:/).length === surveyed.length;
  const isSplit = starting(/^\[\s*\[/).includes('data') && starting(/^\[/).includes('columns');
  if (isByColumn || isSplit) return "From pandas, write it with `orient='records'`";
  const arrays = starting(/^\[\s*\[\s*"/).at(0);
  return arrays === undefined ? undefined : adviceFor(arrays);
}

/** The records as they are written, or the payloads of their envelopes. */
interface View extends KeySurvey {
  readonly columns: readonly Column[];
  readonly checkDoubts: ReturnType<typeof doubtChecker>;
}

/** An offset, its line, what that lies within and the open wrappers. Any carried values follow, in an outer list. */
function cursorAt({ offset, line }: TextPlace, { within, wrappers = [], carried = [] }: FramerState): Value {
  const place = cursorOf(offset, line, within, ...wrappers);
  return carried.length === 0 ? place : [place, ...carried];
}

function placeIn(cursor: Value, name: string): TextPlace & FramerState {
  const [place, ...rest] = isList(cursor) && isList(cursor[0]) ? cursor : [cursor];
  const [offset, line, within, ...wrappers] = numbersIn(place, name);
  return { offset, line, within, wrappers, carried: rest.filter((token) => typeof token === 'string') };
}

/** Reads JSON objects, arrays or GeoJSON features. */
export async function jsonLayout(sample: Sample, given: JsonSettings, options: ReadOptions): Promise<Layout> {
  const { input } = sample;
  const { zone, log } = options;
  const declared = withoutCarried(options.declared, given);
  const settings: JsonSettings = { ...given, decimal: given.decimal ?? '.' };
  const outline = await studied(sample, (each) => outlineOf(each, settings, declared));
  const { within, wrapping, features, hasGoodRecord } = outline;
  if (!hasGoodRecord && outline.recordCount > 1)
    throw new GeoweirError(
      'BAD_FILE',
      `${input.name} holds no valid JSON object. If it is in another format, set \`format\`.`,
    );

  const carried = carriedColumns(settings, outline.carried);
  const withCarried = (found: readonly Column[]): Column[] => [
    ...withoutCarried(found, settings),
    ...carried,
  ];
  for (const [name, path] of hasGoodRecord ? Object.entries(settings.carry ?? {}) : []) {
    if (carried[positionOf(carried, name)]?.readsAs === 'any')
      log.warn(`${input.name} has no value at \`${path}\`, so the carried column \`${name}\` is null.`);
  }
  const viewOf = (shown: KeySurvey): View => {
    const columns = withDeclared(input.name, withCarried(shown.found), options, 'add');
    return { ...shown, columns, checkDoubts: doubtChecker(input.name, shown.surveyed, columns, options) };
  };
  const written = surveyRecords(input.name, outline, settings, declared);
  const payloads = surveyPayloads(sample, outline, written, settings, declared);
  // Kafka Connect envelopes are unwrapped if the job declares a column inside them. Otherwise they are read as written.
  const isOpened =
    payloads !== undefined &&
    declared.some(({ name }) => !ENVELOPE_KEYS.includes(name) && positionOf(payloads.found, name) >= 0);
  const main = viewOf(isOpened ? payloads : written);
  const other = isOpened ? undefined : payloads;
  const otherColumns = other && withDeclared(input.name, withCarried(other.found), options, 'add');
  let otherView: View | undefined;
  const isOneObject = outline.recordCount === 1 && (within === Within.sequence || outline.endsAtObject);
  const advice = isOneObject && !input.live && adviceOnOneObject(written, settings.records);
  const subject = settings.records === undefined ? input.name : `\`${settings.records}\` in ${input.name}`;
  if (advice) log.warn(`${subject} is one JSON object, and so one row. ${advice}.`);
  const onUnknown = unknownKeyWarner(
    input.name,
    [...written.found, ...main.columns, ...(otherColumns ?? [])],
    log,
  );
  const start = { offset: textStart(sample.bytes), line: 1, within };
  const decode = decodingFor(input.name, settings.encoding, log);

  function fieldFor(column: Column, { geometryName, found, surveyed, checkDoubts }: View): Field {
    if (column.name === geometryName) return geometryField(column, zone);
    const position = positionOf(found, column.name);
    checkDoubts(column, position);
    const sampled = position < 0 ? undefined : surveyed.at(position);
    return jsonField(column, sampled?.spelling ?? declaredSpelling(settings), zone);
  }

  async function* read({ columns: wanted, width }: Selection, cursor?: Value): AsyncGenerator<Records> {
    const wantsPayloads =
      wanted.length > 0 && !wanted.some(({ name, type }) => type === 'map' && ENVELOPE_KEYS.includes(name));
    const view = other && wantsPayloads ? (otherView ??= viewOf(other)) : main;
    const { geometryName } = view;
    const fields = wanted.map(
      (column) => carriedField(column, settings, zone, () => framer.carried) ?? fieldFor(column, view),
    );
    const known = new Set(view.found.map(({ name }) => name));
    const expected = view.expectedOf(withoutCarried(wanted, settings));
    const from = cursor === undefined ? start : placeIn(cursor, input.name);
    const kernel = outline.kernelOf(fields, { geometryName, known, expected, onUnknown });
    const framer: JsonFramer = new JsonFramer(kernel, input.name, from, wrapping);
    try {
      const isDeclared = declared.length > 0;
      const check = recordChecker(kernel, {
        columns: isDeclared ? declared : view.found,
        isDeclared,
        features,
        decode,
      });
      const gatherer = new VectorBuilder(kernel, { fields, width, decode, zone, ...check }, kernel.capacity);
      kernel.restart(from.offset, from.line);
      yield* chunks(input, kernel, (final): Records | undefined => {
        const next = framer.next(final);
        if (next === undefined) return undefined;
        const past = cursorAt(kernel, framer);
        if ('count' in next) return recordsOf(kernel, next, gatherer, past);
        return { batch: EMPTY_BATCH, bad: [next], origin: () => next, cursor: past };
      });
    } finally {
      kernel.release();
    }
  }

  const description = features ? 'GeoJSON' : within === Within.sequence ? 'JSON Lines' : 'JSON array';
  const lines = within === Within.sequence ? lineCursors(input, start, within) : undefined;
  return {
    description,
    columns: hasGoodRecord ? main.columns : undefined,
    otherColumns,
    blank: outline.isWhole ? blankNames(main.surveyed, main.columns) : undefined,
    unseen: main.columns.slice(withCarried(main.found).length).map(({ name }) => name),
    crs: outline.crs ?? (features && wrapping ? await trailingCrs(input) : undefined),
    lines,
    read,
  };
}
