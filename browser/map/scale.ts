/** Places the values of a column between 0 and 1. */
export interface Scale {
  readonly least: number;
  readonly most: number;
  /** Whether the largest values lie beyond the share 1, and have that share too. */
  readonly isCapped: boolean;
  shareOf(value: number): number;
  valueAt(share: number): number;
}

/**
 * It is a square-root scale where most values are small, as counts are, and linear otherwise. It ends below the
 * largest hundredth if that would take over half of it, as the count at 0°, 0° can.
 */
export function scaleOf(values: readonly number[]): Scale | undefined {
  if (values.length === 0) return undefined;
  const sorted = Float64Array.from(values).sort();
  const [least, most] = [sorted[0], sorted[sorted.length - 1]];
  const usualSpan = sorted[Math.floor(sorted.length * 0.99)] - least;
  const isCapped = usualSpan > 0 && usualSpan < (most - least) / 2;
  const span = isCapped ? usualSpan : most - least;
  const power = sorted[sorted.length >> 1] - least < span / 4 ? 0.5 : 1;
  return {
    least,
    most,
    isCapped,
    shareOf: (value) => (span === 0 ? 0.6 : Math.min(1, (value - least) / span) ** power),
    valueAt: (share) => least + span * share ** (1 / power),
  };
}

const LARGEST_RADIUS = 12;
const SMALLEST_RADIUS = 2;

/** Area stands for the value. Circles are smaller where there are many. */
export function radiusOf(value: number, { least, most }: Scale, count: number): number {
  const zero = Math.min(0, least);
  const largest = count > 500 ? LARGEST_RADIUS * 0.8 : LARGEST_RADIUS;
  return Math.max(SMALLEST_RADIUS, largest * Math.sqrt(most === zero ? 0 : (value - zero) / (most - zero)));
}
