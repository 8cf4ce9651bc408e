import { collect } from '../../geo/collect.js';
import { unionOf } from '../../geo/overlay.js';
import type { Geometry } from '../../model/geometry.js';
import { isGeometry, type Row, type Value } from '../../model/value.js';
import { storedList } from '../../state/stored.js';
import type { Accumulator, AggregateFunction } from './accumulator.js';
import { CollectedList, CollectedSet } from './collected.js';

/** Makes one geometry of the sorted list that another accumulator gives. */
class OfShapes implements Accumulator {
  constructor(
    private readonly list: Accumulator,
    private readonly combine: (geometries: readonly Geometry[]) => Geometry,
  ) {}

  add(inputs: Row): void {
    this.list.add(inputs);
  }

  partial(): Value {
    return this.list.partial();
  }

  merge(partial: Value): void {
    this.list.merge(partial);
  }

  result(): Value {
    const geometries = storedList(this.list.result(0)).filter(isGeometry);
    return geometries.length === 0 ? null : this.combine(geometries);
  }
}

export const collectShapes: AggregateFunction = {
  takes: ['geometry'],
  returns: 'geometry',
  create: ([position]) => new OfShapes(new CollectedList(position, 0), collect),
};

/** A union of unions would round by the order of arrival, so every different geometry is kept until the result. */
export const uniteShapes: AggregateFunction = {
  takes: ['geometry'],
  returns: 'geometry',
  create: ([position]) => new OfShapes(new CollectedSet(position, false), unionOf),
};
