import { cutAtAntimeridian } from '../../geo/antimeridian.js';
import { WGS84 } from '../../geo/earth.js';
import { checkInRange } from '../../geo/envelope.js';
import { lengthMetres } from '../../geo/ground-measures.js';
import { RowError } from '../../model/errors.js';
import type { LineString } from '../../model/geometry.js';
import { geometryAt, type Row, type Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator, AggregateFunction } from './accumulator.js';

/** Positions by time. Its partial is a flat list of time, x and y, with NaN for the x of anything but a point. */
class TrackOf implements Accumulator {
  private readonly fixes: number[] = [];

  constructor(
    private readonly position: number,
    private readonly finish: (line: LineString) => Value,
  ) {}

  add(inputs: Row): void {
    const geometry = geometryAt(inputs, this.position);
    if (!geometry) return;
    const time = storedNumber(inputs[0]);
    if (geometry.type !== 'Point') this.fixes.push(time, NaN, NaN);
    else if (!Number.isNaN(geometry.x)) this.fixes.push(time, geometry.x, geometry.y);
  }

  partial(): Value {
    return [...this.fixes];
  }

  merge(partial: Value): void {
    for (const value of storedList(partial)) this.fixes.push(storedNumber(value));
  }

  /** Positions of one time go from west to east, then from south to north, so that arrival decides nothing. */
  result(): Value {
    const { fixes } = this;
    if (fixes.length === 0) return null;
    if (fixes.some(Number.isNaN))
      throw new RowError('a track is made of points, and this one has another shape');
    const starts = Array.from({ length: fixes.length / 3 }, (_, i) => 3 * i);
    starts.sort((a, b) => fixes[a] - fixes[b] || fixes[a + 1] - fixes[b + 1] || fixes[a + 2] - fixes[b + 2]);
    const line: LineString = {
      type: 'LineString',
      coordinates: starts.map((at) => [fixes[at + 1], fixes[at + 2]]),
    };
    checkInRange(line);
    return this.finish(line);
  }
}

export const trackLine: AggregateFunction = {
  takes: ['geometry'],
  returns: 'geometry',
  create: ([position]) =>
    new TrackOf(position, (line) => (line.coordinates.length > 1 ? cutAtAntimeridian(line) : null)),
};

export const trackLength: AggregateFunction = {
  takes: ['geometry'],
  returns: 'double',
  create: ([position]) => new TrackOf(position, (line) => lengthMetres(line, WGS84)),
};
