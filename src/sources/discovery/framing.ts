// Guesses, from the first lines of a text, the `format` that gives its records where the default would not.
import type { FormatSettings } from '../../formats/format-spec.js';
import { itemsOf, membersOf } from '../../formats/json/members.js';
import { isCollection, isGeoJson } from '../../formats/json/outline.js';
import { pathOf } from '../../formats/json/paths.js';
import { looksLikeNmea } from '../../formats/nmea/format.js';
import { isMap, type Value } from '../../model/value.js';
import { parseJson } from '../../query/json.js';
import { derived } from './nested.js';
import { wordsOf, type SampledColumn } from './sampled.js';
import { timesIn } from './times.js';

const MAX_DEPTH = 10;
const MAX_PATHS = 6;
const MAX_CARRIED = 8;
const MAX_DOCUMENTS = 20;
/** An object with this many members that are all objects is taken for records by their ids. */
const MIN_KEYED_RECORDS = 10;

export interface Framing {
  readonly format: FormatSettings;
  /** The columns that hold the records where the file is read without it. */
  readonly hides: readonly string[];
  /** A column of the JSON in each line. */
  readonly parsed?: {
    readonly name: string;
    readonly sql: string;
    readonly of: (line: Value) => Value | undefined;
  };
}

export interface Framings {
  /** One that is certain. */
  readonly known?: Framing;
  /** The places where a JSON document may keep its records, the largest first. */
  readonly places: readonly Framing[];
  readonly isOneDocument: boolean;
}

const jsonAfterPrefix: NonNullable<Framing['parsed']> = {
  name: 'message',
  sql: "parse_json(substr(line, instr(line, '{')))",
  of: (line) =>
    typeof line === 'string' && line.indexOf('{') > 0 ? parseJson(line.slice(line.indexOf('{'))) : null,
};

function isChangeEvent(document: string): boolean {
  const outer = membersOf(document);
  const event = membersOf(outer.get('payload') ?? document);
  return (
    /^"[crud]"$/.test(event.get('op') ?? '') &&
    event.has('source') &&
    (event.has('after') || event.has('before'))
  );
}

function stepTo(path: string, key: string): string {
  return /^[^.[\]*$]+$/.test(key) ? `${path}${path && '.'}${key}` : `${path}['${key}']`;
}

/** The paths of the arrays of objects or arrays under `text`, each with the length of its text. */
function placesIn(text: string, path: string, depth: number): [path: string, size: number][] {
  if (depth > MAX_DEPTH) return [];
  if (text.startsWith('[')) {
    const first = itemsOf(text.slice(0, 1 << 20)).at(0) ?? '';
    if (!/^[[{]/.test(first)) return [];
    const inner = first.startsWith('{') ? placesIn(first, `${path}[*]`, depth + 1) : [];
    return path === '' ? inner : [[path, text.length], ...inner];
  }
  const members = [...membersOf(text)];
  if (members.length >= MIN_KEYED_RECORDS && members.every(([, value]) => value.startsWith('{')))
    return [[`${path}${path && '.'}*`, text.length]];
  return members.flatMap(([key, value]) =>
    /^[[{]/.test(value) ? placesIn(value, stepTo(path, key), depth + 1) : [],
  );
}

/** The plain values of a document, at its top or one object down, by their paths. */
function scalarsIn(document: string): Map<string, Value> {
  const scalars = new Map<string, Value>();
  const add = (text: string, path: string): void => {
    for (const [key, value] of membersOf(text)) {
      if (!/^[[{]/.test(value)) scalars.set(stepTo(path, key), parseJson(value) ?? null);
      else if (path === '') add(value, stepTo(path, key));
    }
  };
  add(document, '');
  return scalars;
}

/** The paths of the values that records need from their document: times, ids, and whatever differs between documents. */
function carriedBy(documents: readonly string[]): string[] {
  const all = documents.map(scalarsIn);
  const whole: SampledColumn = { name: '', type: 'map', values: all, hasNulls: false };
  const columns = [...all[0].keys()]
    .slice(0, 100)
    .map((path) => derived(whole, path, path, (scalars) => (isMap(scalars) ? scalars.get(path) : null)));
  const times = timesIn({ columns, isThorough: true }, undefined).candidates.map(({ column }) => column);
  const others = columns.filter(
    (column) =>
      !times.includes(column) && (wordsOf(column.name).at(-1) === 'id' || new Set(column.values).size > 1),
  );
  return [...times, ...others].slice(0, MAX_CARRIED).map(({ name }) => name);
}

/** Each carried value is called `document_` and its key, so that it cannot take the place of a record's own. */
function framingAt(records: string, carried: readonly string[]): Framing {
  const isInside = (path: string): boolean => records.endsWith('*') && path.startsWith(records.slice(0, -1));
  const carry = carried
    .filter((path) => !isInside(path))
    .map((path) => [`document_${wordsOf(path).join('_')}`, path]);
  return {
    format: { type: 'json', records, ...(carry.length > 0 && { carry: Object.fromEntries(carry) }) },
    hides: pathOf(records).steps.slice(0, 1).map(String),
  };
}

/** `lines` are the first of the file. The last document may be cut off. */
export function framingsOf(lines: readonly string[]): Framings {
  const none = { places: [], isOneDocument: false };
  const head = lines.slice(0, MAX_DOCUMENTS).map((line) => line.trim());
  const first = head.at(0) ?? '';
  const isMost = (test: (line: string) => boolean): boolean => 2 * head.filter(test).length > head.length;
  if (isMost((line) => looksLikeNmea(Buffer.from(line.slice(0, 1000)))))
    return { ...none, known: { format: { type: 'nmea' }, hides: ['column1'] } };
  const hasPrefix = (line: string): boolean =>
    !/^\[\s*[[{"]/.test(line) && isMap(jsonAfterPrefix.of(line) ?? null);
  if (hasPrefix(first) && isMost(hasPrefix))
    return { ...none, known: { format: { type: 'lines' }, hides: ['column1'], parsed: jsonAfterPrefix } };
  if (!/^[[{]/.test(first)) return none;
  if (isChangeEvent(first))
    return { ...none, known: { format: { type: 'debezium' }, hides: ['before', 'after', 'payload'] } };

  const isLog = head.length > 1 && first.startsWith('{') && parseJson(first) !== undefined;
  const documents = isLog ? head : [lines.join('\n').trim()];
  if (isCollection(membersOf(documents[0]), {}) || isGeoJson(documents[0])) return none;
  const sizes = new Map(documents.flatMap((document) => placesIn(document, '', 0)));
  const paths = [...sizes].sort(([, a], [, b]) => b - a).slice(0, MAX_PATHS);
  const carried = paths.length > 0 ? carriedBy(documents) : [];
  return {
    places: paths.map(([path]) => framingAt(path, carried)),
    isOneDocument: !isLog && first.startsWith('{'),
  };
}
