import type { Point } from '../../model/geometry.js';

/** Items with no place go last. */
const NOWHERE = { x: Number.MAX_VALUE, y: Number.MAX_VALUE };

/**
 * Cuts items into groups of up to `size` that lie close together, by Sort-Tile-Recursive (Leutenegger and others,
 * 1997): strips from west to east, each cut from south to north. Unlike runs of a Z-order curve, they never overlap.
 */
export function* tiles<T>(
  items: readonly T[],
  placeOf: (item: T) => Point | undefined,
  size: number,
): Generator<T[]> {
  const placed = items.map((item) => {
    const { x, y } = placeOf(item) ?? NOWHERE;
    return { item, x, y };
  });
  const perStrip = size * Math.ceil(Math.sqrt(items.length / size));
  const isCut = items.length > size;
  if (isCut) placed.sort((a, b) => a.x - b.x);
  for (let west = 0; west < placed.length; west += perStrip) {
    const strip = placed.slice(west, west + perStrip);
    if (isCut) strip.sort((a, b) => a.y - b.y);
    for (let south = 0; south < strip.length; south += size)
      yield strip.slice(south, south + size).map(({ item }) => item);
  }
}
