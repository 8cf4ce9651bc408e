// Parses the settings that have a unit: distances, durations, speeds and sizes.
import { z } from 'zod';

function unitTable(spellings: Record<string, number>): Map<string, number> {
  return new Map(
    Object.entries(spellings).flatMap(([names, size]) =>
      names.split(' ').map((name) => [name, size] as const),
    ),
  );
}

const metresPer = unitTable({
  'm metre metres meter meters': 1,
  'km kilometre kilometres kilometer kilometers': 1000,
  'ft foot feet': 0.3048,
  'mi mile miles': 1609.344,
  nmi: 1852,
});

const msPer = unitTable({
  'ms millisecond milliseconds': 1,
  's sec secs second seconds': 1000,
  'min mins minute minutes': 60_000,
  'h hr hour hours': 3_600_000,
  'd day days': 86_400_000,
  'w week weeks': 604_800_000,
});

const monthsPer = unitTable({ 'mo month months': 1, 'quarter quarters': 3, 'y yr year years': 12 });

/** Longer windows would end outside the range of dates. */
const MAX_MONTHS = 12_000;

const metresPerSecondPer = unitTable({
  'm/s': 1,
  'km/h kmh kph': 1 / 3.6,
  mph: 0.44704,
  'kn kt kts knot knots': 1852 / 3600,
});

const bytesPer = unitTable({ b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 });

/** A setting such as `50 m`. `shown` are the units that error messages offer. */
function quantity(units: Map<string, number>, shown: string[]): z.ZodType<number, string | number> {
  return z.union([z.string(), z.number()]).transform((setting, context) => {
    const refuse = (message: string): never => {
      context.addIssue({ code: 'custom', message });
      return z.NEVER;
    };
    const parts = /^(-?(?:\d+\.?\d*|\.\d+))\s*([a-z]*(?:\/[a-z]+)?)$/i.exec(String(setting).trim());
    if (!parts) return refuse(`must be a number and a unit, such as \`5 ${shown[0]}\`.`);
    const [, amount, unit] = parts;
    if (Number(amount) < 0) return refuse('cannot be negative.');
    const size = units.get(unit.toLowerCase());
    if (size !== undefined) return Number(amount) * size;
    const examples = shown.map((each) => `\`${amount} ${each}\``);
    const advice = `write ${examples.slice(0, -1).join(', ')} or ${examples[examples.length - 1]}.`;
    return refuse(unit === '' ? `needs a unit: ${advice}` : `has the unknown unit \`${unit}\`: ${advice}`);
  });
}

/** A distance with its unit, read as metres. */
export const distanceSpec = quantity(metresPer, ['m', 'km', 'ft', 'nmi']);

/** The name of a unit of distance, read as the metres in one. */
export const distanceUnitSpec = z
  .enum(['m', 'km', 'ft', 'mi', 'nmi'])
  .transform((unit) => metresPer.get(unit) ?? 1);

/** A length of time with its unit, read as whole milliseconds. */
export const durationSpec = quantity(msPer, ['s', 'min', 'h', 'd']).transform((ms) => Math.round(ms));

export const positiveDurationSpec = durationSpec.refine((ms) => ms > 0, 'must be at least `1 ms`.');

const monthsSpec = quantity(monthsPer, ['months', 'years']);

/** A length of time that may be one of the calendar's. */
export interface Period {
  readonly count: number;
  readonly unit: 'ms' | 'month';
  /** Whether it was written in weeks. */
  readonly isWeeks?: boolean;
}

/** A positive duration, or a whole number of months, quarters or years. */
export const periodSpec = z.union([z.string(), z.number()]).transform((setting, context): Period => {
  const refuse = (message: string): never => {
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  };
  const inMonths = monthsSpec.safeParse(setting);
  if (!inMonths.success) {
    const inMs = positiveDurationSpec.safeParse(setting);
    const isWeeks = /w/i.test(String(setting));
    return inMs.success ? { count: inMs.data, unit: 'ms', isWeeks } : refuse(inMs.error.issues[0].message);
  }
  const count = inMonths.data;
  return Number.isInteger(count) && count > 0 && count <= MAX_MONTHS
    ? { count, unit: 'month' }
    : refuse(`must be a whole number of months, from \`1 month\` to \`${formatMonths(MAX_MONTHS)}\`.`);
});

/** A speed with its unit, read as metres a second. */
export const speedSpec = quantity(metresPerSecondPer, ['m/s', 'km/h', 'mph', 'kn']);

/** An amount of data with its unit, read as bytes. */
export const sizeSpec = quantity(bytesPer, ['MB', 'GB']);

export function formatMonths(months: number): string {
  const [count, unit] = months % 12 === 0 ? [months / 12, 'year'] : [months, 'month'];
  return `${count} ${unit}${count === 1 ? '' : 's'}`;
}

/** Writes a length of time in the largest unit that measures it exactly. */
export function formatDuration(ms: number): string {
  for (const unit of ['d', 'h', 'min', 's']) {
    const count = ms / (msPer.get(unit) ?? 1);
    if (count !== 0 && Number.isInteger(count)) return `${count} ${unit}`;
  }
  return `${ms} ms`;
}
