import { geometryAt, type Row } from '../../model/value.js';
import type { Entry } from './features.js';
import type { Fix } from './view.js';

/** How many positions a trail has, the latest included. */
const TRAIL_LENGTH = 12;

/**
 * A moving thing's entry after one more of its rows. `rank` is the row's time. A row that is older than the entry only joins
 * its trail, and so the order in which rows come changes nothing. One with no position leaves the thing where it was.
 */
export function moved(
  known: Entry | undefined,
  id: string,
  rank: number,
  row: Row,
  position: number | undefined,
): Entry {
  const geometry = geometryAt(row, position);
  const isPoint = geometry?.type === 'Point';
  const hasPlace = geometry !== null && !(isPoint && Number.isNaN(geometry.x));
  if (known?.trail?.length && !hasPlace) return known;
  const trail: Fix[] = [...(known?.trail ?? [])];
  if (isPoint && hasPlace)
    trail.splice(trail.findLastIndex((fix) => fix[2] <= rank) + 1, 0, [geometry.x, geometry.y, rank]);
  if (trail.length > TRAIL_LENGTH) trail.shift();
  const isFirstPlace = trail.length === 1;
  return known && known.rank > rank && !isFirstPlace
    ? { ...known, trail }
    : { id, rank, content: row, trail };
}
