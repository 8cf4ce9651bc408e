/** SQL functions of numbers. */
import { checkArithmetic } from '../checks/arithmetic.js';
import * as longs from '../longs.js';
import type { Long } from '../longs.js';
import { lowered, signature, type Declaration, type Signature } from './declare.js';

/** Moves the decimal point in the number's text, so that 1.005 becomes 100.5 and not 100.49999999999999. */
function shiftPoint(x: number, places: number): number {
  const [digits, exponent] = x.toExponential().split('e');
  return Number(`${digits}e${Number(exponent) + places}`);
}

export function roundHalfEven(x: number): number {
  return Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x);
}

function roundHalfAway(x: number): number {
  return Math.sign(x) * Math.round(Math.abs(x));
}

function roundDouble(toWhole: (x: number) => number, x: number, places: number): number {
  if (!Number.isFinite(x)) return x;
  if (places === 0) return toWhole(x) + 0;
  if (places > 0 && places <= 15) {
    // Away from a tie, the error of the product cannot change the whole number, and the quotient is exact.
    const scale = 10 ** places;
    const scaled = Math.abs(x * scale);
    if (scaled < 1e12 && Math.abs((scaled % 1) - 0.5) > 1e-3) return toWhole(x * scale) / scale + 0;
  }
  const shifted = shiftPoint(x, places);
  return Math.abs(shifted) >= 2 ** 52 ? x : shiftPoint(toWhole(shifted), -places) + 0;
}

function rounding(toWhole: (x: number) => number): Signature[] {
  const ofDouble = (x: number, places = 0): number => roundDouble(toWhole, x, places);
  const ofLong = (n: Long, places = 0): Long => {
    if (!longs.isWhole(n)) return ofDouble(Number(n), places);
    if (places >= 0) return n;
    const unit = 10n ** BigInt(Math.min(-places, 20));
    const [units, rest] = [BigInt(n) / unit, BigInt(n) % unit];
    // A small stand-in with the same sign, parity and side of the tie rounds the same way.
    const twice = (rest < 0n ? -rest : rest) * 2n;
    const fraction = Math.sign(Number(rest)) * (twice < unit ? 0.25 : twice > unit ? 0.75 : 0.5);
    const parity = units % 2n;
    return longs.checkedLong((units - parity + BigInt(toWhole(Number(parity) + fraction))) * unit);
  };
  return [
    signature(['x: double'], 'double', ofDouble),
    signature(['x: double', 'places: int'], 'double', ofDouble),
    signature(['n: long'], 'long', ofLong),
    signature(['n: long', 'places: int'], 'long', ofLong),
  ];
}

function toLong(toWhole: (x: number) => number): Signature[] {
  const run = (x: Long): Long => longs.truncatedLong(typeof x === 'bigint' ? x : toWhole(x));
  return [signature(['x: double'], 'long', run), signature(['n: long'], 'long', run)];
}

/** A function of one double, with its value at one point as the example. */
function ofOne(
  name: string,
  description: string,
  run: (x: number) => number | null,
  x: string,
  result: string,
): Declaration {
  return {
    name,
    description,
    example: [`${name}(${x})`, result],
    signatures: [signature(['x: double'], 'double', run)],
  };
}

const logarithm = (log: (x: number) => number) => (x: number) => (x <= 0 ? null : log(x));

export const mathFunctions: Declaration[] = [
  {
    name: 'abs',
    description: 'The number without its sign.',
    example: ['abs(-7)', '7'],
    signatures: [
      signature(['x: double'], 'double', Math.abs),
      signature(['n: long'], 'long', (n) => (n < 0 ? longs.subtractLongs(0, n) : n)),
    ],
  },
  {
    name: 'round',
    description:
      'Rounds to so many decimal places, or to tens or more when that is negative. Halves go away from zero.',
    example: ['round(1.005, 2)', '1.01'],
    signatures: rounding(roundHalfAway),
  },
  {
    name: 'bround',
    description: 'As `round`, but halves go to the even neighbour.',
    example: ['bround(2.5)', '2'],
    signatures: rounding(roundHalfEven),
  },
  {
    name: 'floor',
    description: 'The largest whole number that is not above the number.',
    example: ['floor(-73.98)', '-74'],
    signatures: toLong(Math.floor),
  },
  {
    name: 'ceil',
    aliases: ['ceiling'],
    description: 'The smallest whole number that is not below the number.',
    example: ['ceil(40.1)', '41'],
    signatures: toLong(Math.ceil),
  },
  {
    name: 'mod',
    description: 'The remainder of `a / b`, with the sign of `a`. `a % b` is the same.',
    example: ['mod(-7, 3)', '-1'],
    signatures: [
      lowered(['a: any', 'b: any'], 'long or double', ([a, b], { offset, zone }) =>
        checkArithmetic('%', a, b, offset, zone),
      ),
    ],
  },
  {
    name: 'pmod',
    description: 'The remainder of `a / b`, made positive where `b` is.',
    example: ['pmod(-10, 360)', '350'],
    signatures: [
      signature(['a: double', 'b: double'], 'double', (a, b) =>
        b === 0 ? null : a % b < 0 ? ((a % b) + b) % b : a % b,
      ),
      signature(['a: long', 'b: long'], 'long', (a, b) => {
        const rest = longs.remainderOfLongs(a, b);
        return rest !== null && rest < 0 && b > 0 ? longs.remainderOfLongs(longs.addLongs(rest, b), b) : rest;
      }),
    ],
  },
  {
    name: 'pow',
    aliases: ['power'],
    description: '`x` to the power of `y`.',
    example: ['pow(2, 10)', '1024'],
    signatures: [signature(['x: double', 'y: double'], 'double', Math.pow)],
  },
  {
    ...ofOne('sign', '-1, 0 or 1, as the number is negative, zero or positive.', Math.sign, '-3', '-1'),
    aliases: ['signum'],
  },
  ofOne('sqrt', 'The square root. That of a negative number is NaN.', Math.sqrt, '2.25', '1.5'),
  ofOne('cbrt', 'The cube root.', Math.cbrt, '27', '3'),
  ofOne('exp', 'e to the power of `x`.', Math.exp, '0', '1'),
  ofOne('ln', 'The natural logarithm, or null unless `x` is positive.', logarithm(Math.log), '1', '0'),
  ofOne(
    'log10',
    'The logarithm to base 10, or null unless `x` is positive.',
    logarithm(Math.log10),
    '1000',
    '3',
  ),
  ofOne('log2', 'The logarithm to base 2, or null unless `x` is positive.', logarithm(Math.log2), '8', '3'),
  {
    name: 'log',
    description: 'The logarithm to a base, which is e by default, or null unless both are positive.',
    example: ['log(2, 16)', '4'],
    signatures: [
      signature(['x: double'], 'double', logarithm(Math.log)),
      signature(['base: double', 'x: double'], 'double', (base, x) =>
        base <= 0 || x <= 0 ? null : Math.log(x) / Math.log(base),
      ),
    ],
  },
  ofOne('sin', 'The sine of an angle in radians.', Math.sin, 'pi() / 2', '1'),
  ofOne('cos', 'The cosine of an angle in radians.', Math.cos, 'pi()', '-1'),
  ofOne('tan', 'The tangent of an angle in radians.', Math.tan, '0', '0'),
  ofOne('asin', 'The arc sine, in radians.', Math.asin, '1', '1.5707963267948966'),
  ofOne('acos', 'The arc cosine, in radians.', Math.acos, '1', '0'),
  ofOne('atan', 'The arc tangent, in radians.', Math.atan, '1', '0.7853981633974483'),
  ofOne('sinh', 'The hyperbolic sine.', Math.sinh, '0', '0'),
  ofOne('cosh', 'The hyperbolic cosine.', Math.cosh, '0', '1'),
  ofOne('tanh', 'The hyperbolic tangent.', Math.tanh, '100', '1'),
  ofOne('degrees', 'Radians as degrees.', (x) => (x * 180) / Math.PI, 'pi()', '180'),
  ofOne('radians', 'Degrees as radians.', (x) => (x / 180) * Math.PI, '180', '3.141592653589793'),
  {
    name: 'atan2',
    description: 'The angle in radians from the x axis to the point (x, y).',
    example: ['degrees(atan2(1, 0))', '90'],
    signatures: [signature(['y: double', 'x: double'], 'double', Math.atan2)],
  },
  {
    name: 'hypot',
    description: 'The length of the vector (x, y).',
    example: ['hypot(3, 4)', '5'],
    signatures: [signature(['x: double', 'y: double'], 'double', Math.hypot)],
  },
  {
    name: 'pi',
    description: 'The number π.',
    example: ['pi()', '3.141592653589793'],
    signatures: [signature([], 'double', () => Math.PI)],
  },
  {
    name: 'e',
    description: "Euler's number.",
    example: ['e()', '2.718281828459045'],
    signatures: [signature([], 'double', () => Math.E)],
  },
  {
    name: 'rand',
    aliases: ['random'],
    description: 'A random number from 0 up to 1. A replay gives other numbers.',
    example: ['rand() < 1', 'true'],
    volatile: true,
    signatures: [signature([], 'double', Math.random)],
  },
];
