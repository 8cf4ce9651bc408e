import type * as L from 'leaflet';
import { colour, rampAt } from '../theme.js';

export interface Spot {
  readonly at: L.Point;
  readonly weight: number;
}

/** The side of a cell of the density grid, in pixels. */
const CELL = 2;
const SPECK = 1.5;

/** Paints a Gaussian kernel density of the spots, scaled to its peak in the view. Few spots get a wide kernel. */
export function paintHeat(context: CanvasRenderingContext2D, size: L.Point, spots: readonly Spot[]): void {
  const sigma = (spots.length < 200 ? 11 : spots.length < 3000 ? 6 : 3.5) / CELL;
  const reach = Math.ceil(sigma * 3.5);
  const [width, height] = [size.x, size.y].map((side) => Math.ceil(side / CELL) + 2 * reach);
  const sums = new Float32Array(width * height);
  for (const { at, weight } of spots) {
    const [x, y] = [at.x, at.y].map((pixels) => Math.floor(pixels / CELL) + reach);
    if (x >= 0 && x < width && y >= 0 && y < height) sums[y * width + x] += weight;
  }
  const kernel = Float32Array.from({ length: 2 * reach + 1 }, (_, i) =>
    Math.exp(-(((i - reach) / sigma) ** 2) / 2),
  );
  const density = smear(smear(sums, width, height, kernel), height, width, kernel);
  const peak = density.reduce((most, each) => Math.max(most, each), 0);
  if (peak === 0) return;

  // A spot that is alone is too faint to show as heat, so each has a speck beneath it.
  context.fillStyle = colour('faint');
  for (const { at } of spots) context.fillRect(at.x - SPECK / 2, at.y - SPECK / 2, SPECK, SPECK);

  const colours = Array.from({ length: 256 }, (_, level) => [
    ...rampAt(level / 255),
    Math.min(240, (level - 10) * 6),
  ]);
  const image = new ImageData(width, height);
  density.forEach((each, index) => {
    if (each > 0) image.data.set(colours[Math.round(Math.sqrt(each / peak) * 255)], index * 4);
  });
  const picture = new OffscreenCanvas(width, height);
  picture.getContext('2d')?.putImageData(image, 0, 0);
  context.drawImage(picture, -reach * CELL, -reach * CELL, width * CELL, height * CELL);
}

/** Spreads each cell along its row, and gives the result transposed, so that a second call does the columns. */
function smear(cells: Float32Array, width: number, height: number, kernel: Float32Array): Float32Array {
  const result = new Float32Array(cells.length);
  const reach = kernel.length >> 1;
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const weight = cells[y * width + x];
      if (weight === 0) continue;
      for (let to = Math.max(0, x - reach); to <= Math.min(width - 1, x + reach); to++)
        result[to * height + y] += weight * kernel[to - x + reach];
    }
  }
  return result;
}
