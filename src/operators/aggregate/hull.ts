import { convexHull } from '../../geo/hull.js';
import type { Geometry } from '../../model/geometry.js';
import { isGeometry, type Row, type Value } from '../../model/value.js';
import type { Accumulator } from './accumulator.js';

/** Geometries wait until there are this many, as one hull of many is cheaper than many hulls of two. */
const MAX_WAITING = 256;

export class Hull implements Accumulator {
  private geometries: Geometry[] = [];

  constructor(private readonly position: number) {}

  add(inputs: Row): void {
    this.merge(inputs[this.position]);
  }

  partial(): Value {
    if (this.geometries.length === 0) return null;
    this.geometries = [convexHull(this.geometries)];
    return this.geometries[0];
  }

  merge(value: Value): void {
    if (isGeometry(value) && this.geometries.push(value) >= MAX_WAITING) this.partial();
  }

  result(): Value {
    return this.partial();
  }
}
