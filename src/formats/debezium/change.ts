// Takes the row out of one of Debezium's change events.
import { DAY_MS, FARTHEST_DATE_MS, formatDate } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { DELETED } from '../format.js';
import { envelopeOpener, geometry } from '../json/connect-envelope.js';
import { membersOf, stringIn } from '../json/members.js';

/** What each row says of the change itself. */
export const CHANGE_COLUMNS: readonly Column[] = [
  { name: '_op', type: 'string' },
  { name: DELETED, type: 'boolean' },
  { name: '_changed_at', type: 'date' },
];

const OPERATIONS = new Map([
  ['r', 'read'],
  ['c', 'create'],
  ['u', 'update'],
  ['d', 'delete'],
]);

/** Stands for a large value that did not change, which PostgreSQL leaves out of its log. */
const UNAVAILABLE = '__debezium_unavailable_value';
const UNAVAILABLE_TOKENS = [UNAVAILABLE, Buffer.from(UNAVAILABLE).toString('base64')].map(
  (text) => `"${text}"`,
);

/** A delete has only the key, so a geometry that may not be null is empty there: no bytes, or an empty collection. */
const NO_GEOMETRY = /^(?:"01070000000{8}"$|\{.{0,40}"wkb":\s*"(?:AQcAAAAAAAAA)?")/;

/** With no schema, only its size tells what a number counts. These are the sizes of the years up to about 5000. */
const TIME_UNITS = [
  { name: 'days', below: 1e6, toMs: (count: bigint) => Number(count) * DAY_MS },
  { name: 'milliseconds', below: 1e14, toMs: Number },
  { name: 'microseconds', below: 1e17, toMs: (count: bigint) => Number(count / 1000n) },
  { name: 'nanoseconds', below: Infinity, toMs: (count: bigint) => Number(count / 1_000_000n) },
];

export interface ChangeOptions {
  /** All the source's columns. */
  readonly columns: readonly Column[];
  /** Whether a row may have none of them, as while they are being found. */
  readonly takesAnyRow?: boolean;
  /** The columns in use. */
  readonly wanted: readonly Column[];
  /** Is told which unit was taken for a column's number. */
  readonly onGuess: (column: string, unit: string) => void;
}

export interface Change {
  readonly isDelete: boolean;
  /** A JSON object of the table's columns and `CHANGE_COLUMNS`. */
  readonly row: string;
}

/** Debezium's dates and timestamps name no zone, so neither does the text. */
function timeIn(name: string, token: string, { onGuess }: ChangeOptions): string {
  if (!/^-?\d{1,19}$/.test(token)) return token;
  const unit = TIME_UNITS.find(({ below }) => Math.abs(Number(token)) < below);
  const ms = unit?.toMs(BigInt(token)) ?? NaN;
  if (!unit || !(Math.abs(ms) <= FARTHEST_DATE_MS) || /^-?9223372\d{12}$/.test(token))
    throw new RowError(`${name}: the time ${token} is infinite or out of range`);
  if (ms !== 0) onGuess(name, unit.name);
  return `"${formatDate(ms).slice(0, -1)}"`;
}

function refuseOther(event: ReadonlyMap<string, string>, op: string | undefined): never {
  if (op === 't') throw new RowError('the table was truncated, which is not applied: its rows stay');
  const keys = [...event.keys()].slice(0, 12).join(', ');
  throw new RowError(
    op === undefined
      ? `the message is no change event of Debezium: it has no \`op\`, but ${keys || 'nothing'}. Read plain rows with \`format: json\``
      : `${JSON.stringify(op.slice(0, 20))} is not an operation of Debezium`,
  );
}

/**
 * Gives the function that reads the valid JSON text of an event. That returns `undefined` for one that changes no row,
 * such as a tombstone or a heartbeat, and throws a `RowError` for a bad one.
 */
export function changeReader(options: ChangeOptions): (text: string) => Change | undefined {
  const open = envelopeOpener(options.columns, ['before', 'after']);
  const own = options.columns.filter(({ name }) => !CHANGE_COLUMNS.some((each) => each.name === name));
  const types = new Map(options.wanted.map(({ name, type }) => [name.toLowerCase(), type]));

  function cellOf(name: string, token: string, isDelete: boolean): string {
    const type = types.get(name.toLowerCase());
    const isUnavailable = type !== undefined && UNAVAILABLE_TOKENS.some((mark) => token.includes(mark));
    if (isDelete && (isUnavailable || NO_GEOMETRY.test(token))) return 'null';
    if (isUnavailable)
      throw new RowError(
        `${name}: the event lacks this large value, as it did not change. Set the table's REPLICA IDENTITY to FULL`,
      );
    if (type === 'date') return timeIn(name, token, options);
    return type !== 'map' && token.startsWith('{') && membersOf(token).has('wkb') ? geometry(token) : token;
  }

  return (text) => {
    const payload = open(text) ?? text.trim();
    const event = membersOf(payload);
    const token = event.get('op');
    const op = token?.startsWith('"') ? stringIn(token) : token;
    if (payload === 'null' || op === 'm' || (event.size === 1 && event.has('ts_ms'))) return undefined;
    const operation = OPERATIONS.get(op ?? '') ?? refuseOther(event, op);
    const isDelete = op === 'd';
    const side = isDelete ? 'before' : 'after';
    const written = event.get(side) ?? 'null';
    // The connector for MongoDB gives a document as text.
    const values = /^"\s*\{/.test(written) ? stringIn(written).trim() : written;
    if (!values.startsWith('{') && !isDelete)
      throw new RowError(`the change event has no row in \`${side}\``);
    const cells = [...membersOf(values)];
    const names = new Set(cells.map(([name]) => name.toLowerCase()));
    if (
      !isDelete &&
      own.length > 0 &&
      !options.takesAnyRow &&
      !own.some(({ name }) => names.has(name.toLowerCase()))
    )
      throw new RowError(
        `the row has none of the source's columns. It has ${[...names].slice(0, 12).join(', ')}`,
      );
    const changedAt = membersOf(event.get('source') ?? '').get('ts_ms') ?? event.get('ts_ms') ?? 'null';
    const members = cells
      .map(([name, cell]) => `${JSON.stringify(name)}:${cellOf(name, cell, isDelete)},`)
      .join('');
    return {
      isDelete,
      row: `{${members}"_op":"${operation}","${DELETED}":${isDelete},"_changed_at":${changedAt}}`,
    };
  };
}
