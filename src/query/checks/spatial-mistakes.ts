// Warnings about spatial expressions that are valid, but probably not what their writer meant.
import { hasLongEdge, LONG_EDGE } from '../../geo/wrap.js';
import { isGeometry } from '../../model/value.js';
import { converterTo } from '../convert.js';
import type { Scope } from '../scope.js';
import type { Call, Operation } from '../tree.js';
import type { Typed } from '../typed.js';
import { orNull } from './casts.js';

/** For each function that takes metres, which argument they are. */
const RADIUS_AT = new Map([
  ['st_dwithin', 2],
  ['st_bufferpoint', 1],
  ['st_bufferspheroid', 1],
]);

/** ECQL's, whose distance is written with a unit. */
const TAKES_UNIT = /^cql:(?:dwithin|beyond)$/;
const GIVES_METRES = /^st_distancesphe(?:re|roid)$/i;
const PREDICATE =
  /^st_(?:intersects|disjoint|contains|within|covers|coveredby|touches|crosses|overlaps|dwithin)$/;

const METRES_PER_DEGREE = 111_320;

/** Someone who writes the unit may well mean half a metre, so it takes a smaller radius to raise a doubt. */
const MIN_METRES_WITH_UNIT = 0.1;

/** The warning for a radius in metres that is so small that it was surely meant in degrees. */
export function degreesWarning(metres: number, hasUnit: boolean): string | undefined {
  if (!(metres > 0 && metres < (hasUnit ? MIN_METRES_WITH_UNIT : 1))) return undefined;
  const meant = Number((metres * METRES_PER_DEGREE).toPrecision(2));
  return `This distance is in metres, not degrees, and so is only ${metres} m. ${metres} degrees of latitude are about ${meant} m.`;
}

/** Looks at a call or a comparison, whose checked arguments are `args`. */
export function warnOfSpatialMistakes(expr: Call | Operation, args: readonly Typed[], scope: Scope): void {
  if (!scope.warn) return;
  const name = expr.kind === 'call' ? expr.name.toLowerCase() : '';
  const radius = expr.kind === 'call' ? radiusOfCall(name, args) : boundOfDistance(expr, args);
  if (radius?.kind === 'constant' && typeof radius.value === 'number') {
    const warning = degreesWarning(radius.value, TAKES_UNIT.test(name));
    if (warning !== undefined) scope.warn(warning, radius.offset);
  }
  if (!PREDICATE.test(name)) return;
  args.forEach((arg, index) => {
    const written = expr.args[index];
    // The bounds of a box say which way it goes.
    if (arg.kind !== 'constant' || (written.kind === 'call' && /box|envelope/i.test(written.name))) return;
    const geometry = orNull(converterTo('geometry', 'UTC'))(arg.value);
    if (isGeometry(geometry) && hasLongEdge(geometry))
      scope.warn?.(`This geometry ${LONG_EDGE}.`, arg.offset);
  });
}

function radiusOfCall(name: string, args: readonly Typed[]): Typed | undefined {
  const index = TAKES_UNIT.test(name) ? 2 : RADIUS_AT.get(name);
  return index === undefined ? undefined : args.at(index);
}

/** What a distance in metres is compared with. */
function boundOfDistance({ operator }: Operation, args: readonly Typed[]): Typed | undefined {
  if (!/^(?:[<>]=?|between)$/.test(operator)) return undefined;
  const distance = args.findIndex((arg) => arg.kind === 'call' && GIVES_METRES.test(arg.name));
  return distance < 0 ? undefined : args.at(distance === 0 ? -1 : 0);
}
