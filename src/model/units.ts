// Parses the settings that have a unit: distances, durations and sizes.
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

const bytesPer = unitTable({ b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 });

/** A setting such as `50 m`. `shown` are the units that error messages offer. */
function quantity(units: Map<string, number>, shown: string[]): z.ZodType<number, string | number> {
  return z.union([z.string(), z.number()]).transform((setting, context) => {
    const refuse = (message: string): never => {
      context.addIssue({ code: 'custom', message });
      return z.NEVER;
    };
    const parts = /^(-?(?:\d+\.?\d*|\.\d+))\s*([a-z]*)$/i.exec(String(setting).trim());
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

/** An amount of data with its unit, read as bytes. */
export const sizeSpec = quantity(bytesPer, ['MB', 'GB']);

/** Writes a length of time in the largest unit that measures it exactly. */
export function formatDuration(ms: number): string {
  for (const unit of ['d', 'h', 'min', 's']) {
    const count = ms / (msPer.get(unit) ?? 1);
    if (count !== 0 && Number.isInteger(count)) return `${count} ${unit}`;
  }
  return `${ms} ms`;
}
