// Numbers and times read the same whatever the browser's locale and zone.
import type { Cell, Feature, Layer, Sheet } from '../src/sinks/map/view.js';

const plain = new Intl.NumberFormat('en-US', { maximumFractionDigits: 2 });
const small = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export function numberText(value: number): string {
  return (Math.abs(value) < 1 ? small : plain).format(value);
}

export function shortNumber(value: number): string {
  return compact.format(value);
}

export function counted(count: number, noun: string): string {
  return `${numberText(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** Numbers have no separators here, since they may be ids or years. */
export function cellText(cell: Cell): string {
  if (typeof cell === 'number' && !Number.isInteger(cell)) return String(Number(cell.toPrecision(9)));
  return cell === null ? '–' : String(cell);
}

/** A moving thing with no name goes by its key. */
export function labelOf({ label, name, moving }: Layer, { cells }: Feature): string {
  if (label === null) return name;
  return cellText(moving && (cells[label] ?? '') === '' ? cells[moving.key] : cells[label]);
}

/** The number in a column of a feature. A long that is too large for a number comes as text. */
export function valueOf({ cells }: Feature, column: number | null): number | undefined {
  const value = column === null || cells[column] === null ? NaN : Number(cells[column]);
  return Number.isFinite(value) ? value : undefined;
}

const spans: readonly (readonly [number, string])[] = [
  [31_557_600_000, 'y'],
  [86_400_000, 'd'],
  [3_600_000, 'h'],
  [60_000, 'min'],
];

export function durationText(ms: number): string {
  const [unitMs, unit] = spans.find(([each]) => ms >= 2 * each) ?? [1000, 's'];
  return `${Math.round(ms / unitMs)} ${unit}`;
}

function partsOf(timeMs: number): [day: string, time: string] {
  const [day, time = ''] = (new Date(timeMs).toJSON() as string | null)?.slice(0, -1).split('T') ?? ['–'];
  return [day, time];
}

export function dateTimeText(timeMs: number): string {
  return `${partsOf(timeMs)[0]} ${clockText(timeMs)}`;
}

export function clockText(timeMs: number): string {
  return partsOf(timeMs)[1].slice(0, 8);
}

/** Such as `2013-01-13 04:00 – 05:00`, in UTC and no finer than the window is. */
export function windowText({ start, end }: Sheet): string {
  if (start === null || end === null) return 'All time';
  const isWhole = (unitMs: number): boolean => start % unitMs === 0 && end % unitMs === 0;
  const [[day, from], [lastDay, to]] = [partsOf(start), partsOf(end)];
  if (isWhole(86_400_000)) return end - start === 86_400_000 ? day : `${day} – ${partsOf(end - 1)[0]}`;
  const length = isWhole(60_000) ? 5 : isWhole(1000) ? 8 : 12;
  const ending = end - start < 86_400_000 ? '' : `${lastDay} `;
  return `${day} ${from.slice(0, length)} – ${ending}${to.slice(0, length)}`;
}
