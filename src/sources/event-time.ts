// Converts a source's time column to dates, and warns when the result is implausible.
import { asBuffer } from '../formats/as-buffer.js';
import { FAR_FUTURE_MS, formatDate, NEAR_EPOCH_MS } from '../model/dates.js';
import { RowError, UsageError } from '../model/errors.js';
import { isNumericType, matchColumns, type Column } from '../model/schema.js';
import { zoneOffsetMs } from '../model/time-zones.js';
import type { Value } from '../model/value.js';
import { converterTo, parseNumber, shown } from '../query/convert.js';
import type { Warn } from '../query/scope.js';
import type { SourceSettings, TimeSettings } from './settings.js';

/** Whether the time column has a unit other than milliseconds, the only one that format readers know. */
export function isScaled({ unit = 'ms' }: TimeSettings): boolean {
  return unit !== 'ms';
}

/** The declared columns to give the reader. A scaled time is read as text, so a number or a date stays exact. */
export function declaredColumns({
  schema,
  time,
}: Pick<SourceSettings, 'schema' | 'time'>): readonly Column[] {
  const columns = schema?.columns ?? [];
  const position = isScaled(time) ? matchColumns(columns, time.field ?? '').at(0) : undefined;
  if (position === undefined || columns[position].type !== 'date') return columns;
  return columns.with(position, { ...columns[position], type: 'string' });
}

function toMillis(count: number | bigint, unit: TimeSettings['unit']): number | bigint {
  // A fraction of a second is seldom exact in binary, and must not fall into the millisecond before.
  if (unit === 's') return Math.round(Number(count) * 1e6) / 1e3;
  const perMs = unit === 'us' ? 1e3 : unit === 'ns' ? 1e6 : 1;
  if (typeof count === 'number') return count / perMs;
  const divisor = BigInt(perMs);
  return (count < 0n ? count - divisor + 1n : count) / divisor;
}

/** Converts the values of a time column that is not a date yet. */
export function timeConverter({ name, type }: Column, { unit, zone }: TimeSettings): (value: Value) => Value {
  if (type !== 'string' && type !== 'null' && !isNumericType(type))
    throw new UsageError(`\`${name}\` is a ${type}, and event time must be a date.`);
  const toDate = converterTo('date', zone);
  return (value) => {
    const count = typeof value === 'string' && unit ? parseNumber(value) : value;
    try {
      return toDate(typeof count === 'number' || typeof count === 'bigint' ? toMillis(count, unit) : value);
    } catch (cause) {
      if (!(cause instanceof RowError)) throw cause;
      const reason =
        unit && count !== undefined
          ? `${shown(value)} ${unit} is not a date: check \`time.unit\``
          : cause.message;
      throw new RowError(`${name}: ${reason}`, { cause });
    }
  };
}

/** Warns once about an event time so near 1970, or so far ahead, that its unit is probably wrong. */
export class TimeDoubt {
  /** Times whose absolute value is in this range are plausible. After the warning, the range covers all. */
  nearestMs: number;
  farthestMs = FAR_FUTURE_MS;

  constructor(
    private readonly settings: TimeSettings,
    private readonly warn: Warn,
  ) {
    // With its unit stated, a time near 1970 is a count from the start of a trip or a simulation.
    this.nearestMs = settings.unit ? 0 : NEAR_EPOCH_MS;
  }

  see(ms: number): void {
    if (Math.abs(ms) >= this.nearestMs && ms <= this.farthestMs) return;
    [this.nearestMs, this.farthestMs] = [0, Infinity];
    const { field = '', unit } = this.settings;
    const cure = unit
      ? `Check \`time.unit\`, which says that \`${field}\` counts \`${unit}\`.`
      : `If \`${field}\` is a number, say what it counts, as in \`time.unit: ${likelyUnit(ms)}\`. ` +
        'With `load`, that is `--time-unit`. If it spells a day, compute the date in `fields`.';
    this.warn(`An event time is ${formatDate(ms)}, which is hard to believe. ${cure}`);
  }
}

function likelyUnit(ms: number): string {
  return ms > FAR_FUTURE_MS ? 'us' : 's';
}

/** Whether a raw record states this exact instant, in UTC, with an offset or as epoch time, so it is not ambiguous. */
export function spellsInstant(raw: Uint8Array, ms: number, zone: string): boolean {
  const clock = (at: number): string => formatDate(at).slice(11, 19);
  const withOffset = String.raw`${clock(ms + zoneOffsetMs(ms, zone))}(?:[.,]\d+)? ?[+-]\d\d`;
  const spellings = [formatDate(ms).slice(0, 19), withOffset, Math.floor(ms / 1000)];
  return new RegExp(spellings.join('|')).test(asBuffer(raw).toString('latin1'));
}
