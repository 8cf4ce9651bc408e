import * as L from 'leaflet';
import { colour } from '../theme.js';

export interface Label {
  readonly at: L.Point;
  readonly text: string;
  /** How far from `at` the text keeps. With none, it is centred there. */
  readonly gap: number;
  readonly isFaint: boolean;
}

const LONGEST_LABEL = 28;
const HALF_HEIGHT = 8;

/** Writes each label on the first side of its place where it covers no earlier one. Those with no room are left out. */
export function paintLabels(
  context: CanvasRenderingContext2D,
  size: L.Point,
  labels: readonly Label[],
): void {
  const view = L.bounds([4, 4], size.subtract([4, 4]));
  const taken = labels
    .filter(({ gap }) => gap > 0)
    .map(({ at, gap }) => L.bounds(at.subtract([gap / 2, gap / 2]), at.add([gap / 2, gap / 2])));
  const [font, ink, faint] = ['font', 'ink', 'muted'].map(colour);
  Object.assign(context, {
    textBaseline: 'middle',
    lineJoin: 'round',
    lineWidth: 3.5,
    strokeStyle: colour('halo'),
  });
  for (const { at, text, gap, isFaint } of labels) {
    const short = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1).trimEnd()}…` : text;
    context.font = `${isFaint ? 'italic 500 11px' : '600 11.5px'} ${font}`;
    const { width } = context.measureText(short);
    const away = gap + HALF_HEIGHT;
    const offsets: L.PointTuple[] =
      gap === 0
        ? [[-width / 2, 0]]
        : [
            [gap + 3, 0],
            [-gap - 3 - width, 0],
            [-width / 2, -away],
            [-width / 2, away],
          ];
    const box = offsets
      .map((offset) =>
        L.bounds(at.add(offset).subtract([0, HALF_HEIGHT]), at.add(offset).add([width, HALF_HEIGHT])),
      )
      .find((each) => view.contains(each) && !taken.some((other) => other.overlaps(each)));
    if (!box) continue;
    taken.push(box);
    const { x, y } = box.getTopLeft().add([0, HALF_HEIGHT]);
    context.fillStyle = isFaint ? faint : ink;
    context.strokeText(short, x, y);
    context.fillText(short, x, y);
  }
}
