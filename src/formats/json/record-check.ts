import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import type { RowPlan } from '../cell-reader.js';
import type { Kernel } from '../kernel.js';
import type { TextDecoding } from '../text/encoding.js';
import { ENVELOPE_KEYS, envelopeOpener } from './connect-envelope.js';
import { HAS_COLUMN } from './fields.js';
import { membersOf } from './members.js';

const MAX_NAMES_SHOWN = 12;

export interface Expectation {
  /** What a record should have one of. */
  readonly columns: readonly Column[];
  /** The user named those columns. Otherwise `{}` is a row of nulls, as writers that leave nulls out mean it. */
  readonly isDeclared: boolean;
  /** The records are GeoJSON, where any feature or geometry is a row. */
  readonly features: boolean;
  readonly decode: TextDecoding;
}

export function listed(names: readonly string[]): string {
  const shown = names.slice(0, MAX_NAMES_SHOWN).map((name) => JSON.stringify(name.slice(0, 60)));
  return shown.join(', ') + (names.length > shown.length ? ` and ${names.length - shown.length} more` : '');
}

/**
 * Makes the check of a scanned record, before its cells are read. It puts the payload of a Kafka Connect
 * envelope in the envelope's place, and refuses a record that has none of the columns.
 */
export function recordChecker(
  kernel: Kernel,
  { columns, isDeclared, features, decode }: Expectation,
): Pick<RowPlan, 'check' | 'usual'> {
  const open = envelopeOpener(isDeclared ? columns : []);
  const hasColumn = (head: number): boolean => (kernel.i32[head + 3] & HAS_COLUMN) !== 0;

  function scanPayload(head: number, payload: string): void {
    const bytes = Buffer.from(payload);
    const start = kernel.setAside(bytes);
    if (kernel.exports.scanJsonMessage(start, start + bytes.length, 4 * head, false) === 0)
      throw new RowError(
        `the payload of Kafka Connect's envelope is ${payload.slice(0, 60)}, not a JSON object`,
      );
  }

  function check(head: number): void {
    const record = decode(kernel.bytes, kernel.i32[head], kernel.i32[head + 1]).trimStart();
    const payload = open(record);
    const keys = [...membersOf(payload ?? record).keys()];
    // A column that is called `payload` is the envelope's own, unless the payload has one too.
    if (hasColumn(head) && !(payload !== undefined && keys.some((key) => ENVELOPE_KEYS.includes(key))))
      return;
    if (payload !== undefined) scanPayload(head, payload);
    if (hasColumn(head) || (keys.length === 0 && !isDeclared && !features)) return;
    const names = listed(columns.map(({ name }) => name));
    const has = keys.length === 0 ? 'It has no keys' : `Its keys are ${listed(keys)}`;
    const fault = features ? 'is not a GeoJSON feature' : `has none of the columns ${names}`;
    throw new RowError(`the ${payload === undefined ? 'record' : 'payload'} ${fault}. ${has}`);
  }

  return { check, usual: HAS_COLUMN };
}
