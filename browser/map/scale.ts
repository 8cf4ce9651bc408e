/** Places the values of a column between 0 and 1. */
export interface Scale {
  readonly least: number;
  readonly most: number;
  /** Whether the largest values lie beyond the share 1, and have that share too. */
  readonly isCapped: boolean;
  /** Whether the values have both signs. Zero then has the share 0.5, and a cap is at both ends. */
  readonly isDiverging: boolean;
  shareOf(value: number): number;
  valueAt(share: number): number;
}

export function scaleOf(values: readonly number[]): Scale | undefined {
  if (values.length === 0) return undefined;
  const sorted = Float64Array.from(values).sort();
  const [least, most] = [sorted[0], sorted[sorted.length - 1]];
  if (least >= 0 || most <= 0) return risingScale(sorted, least);
  // Sizes are scaled alike on each side of zero.
  const sizes = risingScale(sorted.map(Math.abs).sort(), 0);
  return {
    least,
    most,
    isCapped: sizes.isCapped,
    isDiverging: true,
    shareOf: (value) => 0.5 + (Math.sign(value) * sizes.shareOf(Math.abs(value))) / 2,
    valueAt: (share) => Math.sign(share - 0.5) * sizes.valueAt(Math.abs(2 * share - 1)),
  };
}

/**
 * It is a square-root scale where most values are small, as counts are, and linear otherwise. It ends below the
 * largest hundredth if that would take over half of it, as the count at 0°, 0° can.
 */
function risingScale(sorted: Float64Array, least: number): Scale {
  const most = sorted[sorted.length - 1];
  const usualSpan = sorted[Math.floor(sorted.length * 0.99)] - least;
  const isCapped = usualSpan > 0 && usualSpan < (most - least) / 2;
  const span = isCapped ? usualSpan : most - least;
  const power = sorted[sorted.length >> 1] - least < span / 4 ? 0.5 : 1;
  return {
    least,
    most,
    isCapped,
    isDiverging: false,
    shareOf: (value) => (span === 0 ? 0.6 : Math.min(1, (value - least) / span) ** power),
    valueAt: (share) => least + span * share ** (1 / power),
  };
}

const LARGEST_RADIUS = 12;
const SMALLEST_RADIUS = 2;

/** Area stands for the value, or for its size if values have both signs. Circles are smaller where there are many. */
export function radiusOf(value: number, { least, most, isDiverging }: Scale, count: number): number {
  const zero = Math.min(0, least);
  const largest = count > 500 ? LARGEST_RADIUS * 0.8 : LARGEST_RADIUS;
  const share = isDiverging
    ? Math.abs(value) / Math.max(most, -least)
    : most === zero
      ? 0
      : (value - zero) / (most - zero);
  return Math.max(SMALLEST_RADIUS, largest * Math.sqrt(share));
}
