import * as L from 'leaflet';
import { colour } from '../theme.js';

/** Something on the map that labels keep clear of, and that may have one. */
export interface Mark {
  readonly at: L.Point;
  readonly text: string | undefined;
  /** An area has none, and its label is centred on `at`. */
  readonly radius: number | undefined;
}

const LONGEST_LABEL = 30;
const HALF_HEIGHT = 8;
/** A smaller mark gets a dot with its label. */
const SMALLEST_SEEN = 3;
/** How far from its mark a label may stand, in pixels, and in which directions. All but the first get a leader. */
const DISTANCES = [3, 18, 36, 56];
/** A label with a leader keeps this far from other marks, or it would be read as theirs. */
const CLEARANCE = 7;
const ANGLES = [0, 180, -30, 210, 30, 150, -60, 240, 60, 120].map((degrees) => (degrees * Math.PI) / 180);

/** Writes each label at the nearest place where it meets no mark, control or earlier label, or else leaves it out. */
export function paintLabels(
  context: CanvasRenderingContext2D,
  size: L.Point,
  marks: readonly Mark[],
  controls: readonly L.Bounds[],
): void {
  const view = L.bounds([4, 4], size.subtract([4, 4]));
  const around = (margin: number): L.Bounds[] =>
    marks.flatMap(({ at, radius }) => {
      if (radius === undefined) return [];
      const reach = L.point(radius + margin, radius + margin);
      return L.bounds(at.subtract(reach), at.add(reach));
    });
  const taken = [...around(0), ...controls];
  const nearMarks = around(CLEARANCE);
  const written: L.Bounds[] = [];
  const [font, ink, muted, halo] = ['font', 'ink', 'muted', 'halo'].map(colour);
  Object.assign(context, { textBaseline: 'middle', lineJoin: 'round' });
  for (const { at, text, radius } of marks) {
    if (text === undefined) continue;
    const short = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1).trimEnd()}…` : text;
    context.font = `${radius === undefined ? 'italic 500 11px' : '600 11.5px'} ${font}`;
    const spot = spotsFor(at, radius, context.measureText(short).width).find(
      ({ box, leader }) =>
        view.contains(box) &&
        ![...taken, ...written].some((other) => other.overlaps(box)) &&
        !(leader && nearMarks.some((other) => other.overlaps(box))) &&
        !(leader && written.some((other) => other.overlaps(L.bounds(leader)))),
    );
    if (!spot) continue;
    written.push(spot.box);
    if (radius !== undefined && radius < SMALLEST_SEEN) {
      Object.assign(context, { lineWidth: 2, strokeStyle: halo, fillStyle: ink });
      context.beginPath();
      context.arc(at.x, at.y, 2, 0, 2 * Math.PI);
      context.stroke();
      context.fill();
    }
    if (spot.leader) {
      taken.push(L.bounds(spot.leader));
      context.beginPath();
      for (const { x, y } of spot.leader) context.lineTo(x, y);
      // The casing shows it against either end of the colour ramp.
      Object.assign(context, { lineWidth: 2, strokeStyle: halo }).stroke();
      Object.assign(context, { lineWidth: 0.9, strokeStyle: ink }).stroke();
    }
    const { x, y } = spot.box.getTopLeft().add([2, HALF_HEIGHT]);
    Object.assign(context, {
      lineWidth: 3.5,
      strokeStyle: halo,
      fillStyle: radius === undefined ? muted : ink,
    });
    context.strokeText(short, x, y);
    context.fillText(short, x, y);
  }
}

function spotsFor(
  at: L.Point,
  radius: number | undefined,
  width: number,
): { box: L.Bounds; leader?: L.Point[] }[] {
  const boxFrom = (left: L.Point): L.Bounds =>
    L.bounds(left.subtract([0, HALF_HEIGHT]), left.add([width + 4, HALF_HEIGHT]));
  if (radius === undefined) return [{ box: boxFrom(at.subtract([width / 2, 0])) }];
  return DISTANCES.flatMap((distance, index) =>
    ANGLES.map((angle) => {
      const way = L.point(Math.cos(angle), Math.sin(angle));
      const end = at.add(way.multiplyBy(radius + distance));
      const box = boxFrom(way.x > 0 ? end : end.subtract([width + 4, 0]));
      return { box, leader: index > 0 ? [at.add(way.multiplyBy(radius - 1)), end] : undefined };
    }),
  );
}
