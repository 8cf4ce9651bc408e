import { GeoweirError } from '../model/errors.js';

/** A little beyond 180 and 90, so that a few stray points are dead letters and do not stop the run. */
const DEGREES_REACH = 1000;

/** Refuses a file that `lacks` a coordinate system, if the box that it states is not in degrees. */
export function refuseUnplaced(name: string, lacks: string, box: readonly number[]): void {
  // An empty file has the largest doubles for its box.
  if (!box.some((edge) => Math.abs(edge) > DEGREES_REACH && Math.abs(edge) < 1e30)) return;
  throw new GeoweirError(
    'BAD_FILE',
    `${name} has no ${lacks}, and its coordinates are not degrees. Name their system with \`crs\`.`,
  );
}
