/** Each number below 1,000 as three digits, with and without its trailing zeros. */
let digits: { readonly all: string[]; readonly last: string[] } | undefined;

function listDigits(): NonNullable<typeof digits> {
  const all = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, '0'));
  return { all, last: all.map((three) => three.replace(/0+$/, '')) };
}

/**
 * Formats a number as `String` does, but faster for fractions of up to six places, as coordinates mostly are. No two
 * decimals of up to 15 digits are the same double, so these digits are the shortest that read back.
 */
export function numeralOf(value: number): string {
  const size = Math.abs(value);
  const millionths = Math.round(size * 1e6);
  const whole = Math.floor(size);
  if (whole === size || !(size < 1e9) || millionths / 1e6 !== size) return String(value);
  const { all, last } = (digits ??= listDigits());
  const fraction = millionths - whole * 1e6;
  const high = (fraction / 1000) | 0;
  const low = (fraction - high * 1000) | 0;
  return `${value < 0 ? '-' : ''}${whole | 0}.${low === 0 ? last[high] : all[high] + last[low]}`;
}
