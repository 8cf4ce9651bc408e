import { Batch } from '../model/batch.js';
import { Numbers, Points, type Vector } from '../model/vector.js';
import { finitePoint } from './functions/spatial/constructors.js';
import type { Typed } from './typed.js';

/** A computed column, and its place in the row. */
export interface ComputedField {
  readonly position: number;
  readonly value: Typed;
}

/** Gives nothing where a coordinate is not held as `Numbers`. The rows must then be filled one by one. */
export type VectorFill = (vectors: Batch) => Batch | undefined;

/** The column that an expression gives as it is, provided that it is held as `Numbers`. */
function numbersAt(value: Typed): number | undefined {
  if (value.kind === 'call' && value.run === Number) return numbersAt(value.args[0]);
  return value.kind === 'column' ? value.index : undefined;
}

/** Fills vectors with these fields, if each is the point of two columns. Such a field costs nothing. */
export function vectorFill(fields: readonly ComputedField[]): VectorFill | undefined {
  const points: { position: number; xAt: number; yAt: number }[] = [];
  for (const { position, value } of fields) {
    if (value.kind !== 'call' || value.run !== finitePoint) return undefined;
    const [xAt, yAt] = value.args.map(numbersAt);
    if (xAt === undefined || yAt === undefined) return undefined;
    points.push({ position, xAt, yAt });
  }
  return (vectors) => {
    const columns: Vector[] = vectors.columns();
    for (const { position, xAt, yAt } of points) {
      const x = columns[xAt];
      const y = columns[yAt];
      if (!(x instanceof Numbers && y instanceof Numbers)) return undefined;
      columns[position] = new Points(x.values, y.values);
    }
    return Batch.of(vectors.length, columns);
  };
}
