// Kafka Connect's JsonConverter writes a record as `{"schema": ..., "payload": ...}`.
import { DAY_MS, FARTHEST_DATE_MS, formatDate } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import { isGeometryType, isNumericType, type Column, type Type } from '../../model/schema.js';
import { isList, isMap, type Value } from '../../model/value.js';
import { parseJson } from '../../query/json.js';
import { positionOf } from '../columns.js';
import { decimalText, MAX_DECIMAL_LENGTH, unscaledOf } from '../decimals.js';
import { itemsOf, membersOf, stringIn } from './members.js';

export const ENVELOPE_KEYS = ['schema', 'payload'];

const MAX_CACHED_SCHEMAS = 64;

/** Turns the JSON text of a value into that of the plain value it stands for. Nulls are never passed to it. */
type Rewrite = (token: string) => string;

const entry = (schema: Value, key: string): Value => (isMap(schema) ? (schema.get(key) ?? null) : null);

function decimal(token: string, scale: number): string {
  // With `decimal.format: NUMERIC` it is a number already.
  if (!token.startsWith('"')) return token;
  const bytes = Buffer.from(stringIn(token), 'base64');
  if (bytes.length > MAX_DECIMAL_LENGTH || !Number.isInteger(scale) || Math.abs(scale) > MAX_DECIMAL_LENGTH)
    throw new RowError('a decimal is too long, or has no valid scale');
  return decimalText(unscaledOf(bytes), scale);
}

function variableScaleDecimal(token: string): string {
  const members = membersOf(token);
  return decimal(members.get('value') ?? 'null', Number(members.get('scale')));
}

/** Debezium's `{wkb, srid}` as hexadecimal WKB, extended with its SRID where it lacks that. */
export function geometry(token: string): string {
  const members = membersOf(token);
  const wkb = Buffer.from(stringIn(members.get('wkb') ?? '""'), 'base64');
  if (wkb.length < 5) return token;
  const srid = Number(members.get('srid'));
  const isLittleEndian = wkb[0] === 1;
  const flags = isLittleEndian ? 4 : 1;
  const code = Buffer.alloc(srid > 0 && srid < 2 ** 31 && (wkb[flags] & 0x20) === 0 ? 4 : 0);
  if (code.length > 0) {
    wkb[flags] |= 0x20;
    code[isLittleEndian ? 'writeUInt32LE' : 'writeUInt32BE'](srid);
  }
  return `"${Buffer.concat([wkb.subarray(0, 5), code, wkb.subarray(5)]).toString('hex')}"`;
}

/** Writes a count since 1970 as ISO text. A `day` or a `local` time names no zone, and so is in the source's. */
function time(toMs: (count: bigint) => number, form: 'day' | 'local' | 'instant'): Rewrite {
  return (token) => {
    const count = /^"?(-?\d{1,19})(?:\.0+)?"?$/.exec(token)?.[1];
    if (count === undefined) return token;
    const ms = toMs(BigInt(count));
    if (Math.abs(ms) > FARTHEST_DATE_MS) throw new RowError(`the time ${token} is infinite or out of range`);
    const text = formatDate(ms);
    return `"${form === 'instant' ? text : text.slice(0, form === 'day' ? text.indexOf('T') : -1)}"`;
  };
}

const per = (ticks: bigint) => (count: bigint) => Number((count < 0n ? count - ticks + 1n : count) / ticks);
const day = time((count) => Number(count) * DAY_MS, 'day');

const times = new Map([
  ['org.apache.kafka.connect.data.Date', day],
  ['org.apache.kafka.connect.data.Timestamp', time(Number, 'instant')],
  ['io.debezium.time.Date', day],
  ['io.debezium.time.Timestamp', time(Number, 'local')],
  ['io.debezium.time.MicroTimestamp', time(per(1000n), 'local')],
  ['io.debezium.time.NanoTimestamp', time(per(1_000_000n), 'local')],
]);

const applied = (rewrite: Rewrite | undefined, token: string): string =>
  rewrite && token !== 'null' ? rewrite(token) : token;

function eachMember(rewriteOf: (key: string) => Rewrite | undefined): Rewrite {
  return (token) => {
    if (!token.startsWith('{')) return token;
    const members = [...membersOf(token)];
    return `{${members.map(([key, value]) => `${JSON.stringify(key)}:${applied(rewriteOf(key), value)}`).join()}}`;
  };
}

/** Undefined where a schema has no logical type. A field is left as it is written if it is `wanted` as that. */
function rewriteFor(schema: Value, columns: readonly Column[], wanted?: Type): Rewrite | undefined {
  const name = entry(schema, 'name');
  if (name === 'org.apache.kafka.connect.data.Decimal' && wanted !== 'bytes') {
    const scale = Number(entry(entry(schema, 'parameters'), 'scale'));
    return (token) => decimal(token, scale);
  }
  if (name === 'io.debezium.data.VariableScaleDecimal' && wanted !== 'map') return variableScaleDecimal;
  if (typeof name === 'string' && name.startsWith('io.debezium.data.geometry.'))
    return wanted === undefined || isGeometryType(wanted) ? geometry : undefined;
  if (typeof name === 'string' && times.has(name))
    return wanted && isNumericType(wanted) ? undefined : times.get(name);

  const fields = entry(schema, 'fields');
  if (isList(fields)) {
    const rewrites = new Map<Value, Rewrite>();
    for (const field of fields) {
      const key = entry(field, 'field');
      const position = typeof key === 'string' ? positionOf(columns, key) : -1;
      const rewrite = rewriteFor(field, [], position < 0 ? undefined : columns[position].type);
      if (rewrite) rewrites.set(key, rewrite);
    }
    return rewrites.size > 0 ? eachMember((key) => rewrites.get(key)) : undefined;
  }
  const type = entry(schema, 'type');
  if (type !== 'array' && type !== 'map') return undefined;
  const inner = rewriteFor(entry(schema, type === 'map' ? 'values' : 'items'), []);
  if (!inner) return undefined;
  if (type === 'map') return eachMember(() => inner);
  return (token) =>
    token.startsWith('[')
      ? `[${itemsOf(token)
          .map((item) => applied(inner, item))
          .join()}]`
      : token;
}

function rewriteOfRows(schema: Value, columns: readonly Column[], rowKeys: readonly string[]): Rewrite {
  const fields = entry(schema, 'fields');
  const rewriteOf = (key: string): Rewrite | undefined =>
    rewriteFor((isList(fields) && fields.find((field) => entry(field, 'field') === key)) || null, columns);
  const rewrites = new Map(rowKeys.map((key) => [key, rewriteOf(key)]));
  return eachMember((key) => rewrites.get(key));
}

/**
 * Gives the function that takes the JSON text of a record, and returns that of its payload, with Connect's and
 * Debezium's logical types as plain values. It returns `undefined` for a record that is no envelope, and may throw a
 * `RowError`. With `rowKeys`, the columns are in those members of the payload.
 */
export function envelopeOpener(
  columns: readonly Column[],
  rowKeys: readonly string[] = [],
): (record: string) => string | undefined {
  const bySchema = new Map<string, Rewrite | undefined>();
  return (record) => {
    const members = membersOf(record.trimStart());
    const [schema, payload] = ENVELOPE_KEYS.map((key) => members.get(key));
    if (members.size !== 2 || schema === undefined || payload === undefined) return undefined;
    if (schema !== 'null' && !bySchema.has(schema)) {
      const parsed = parseJson(schema) ?? null;
      if (typeof entry(parsed, 'type') !== 'string') return undefined;
      if (bySchema.size === MAX_CACHED_SCHEMAS) bySchema.clear();
      bySchema.set(
        schema,
        rowKeys.length === 0 ? rewriteFor(parsed, columns) : rewriteOfRows(parsed, columns, rowKeys),
      );
    }
    // A connector that reads lines of JSON passes each on as text.
    return /^"\s*\{/.test(payload) ? stringIn(payload).trim() : applied(bySchema.get(schema), payload);
  };
}
