import { CellGrid } from '../../geo/cell-grid.js';
import { checkInRange, envelopeOf, isEmpty, type Envelope } from '../../geo/envelope.js';
import { boxesWithin } from '../../geo/reach.js';
import { Batch, Nested } from '../../model/batch.js';
import type { Geometry } from '../../model/geometry.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { Constant, Points } from '../../model/vector.js';
import { partitionOf } from '../../state/identity.js';
import { storedNumber } from '../../state/stored.js';
import { operator, rejectRow, type Output } from '../operator.js';
import type { Sender } from '../step.js';
import { copySchema, encodeCopy, LEFT, RIGHT } from './copies.js';

/** One input of a stream join. */
export interface Side {
  readonly schema: Schema;
  readonly timeAt: number;
  readonly geometryAt: number | undefined;
}

/**
 * The size of the cells by which records move. At four times the radius, a point on the right reaches 2.25 cells on
 * average, and a city still has hundreds. Stored state lies where this put it, so it may not change.
 */
export function shuffleCellMetres(radiusMetres: number): number {
  return Math.max(4 * radiusMetres, 500);
}

/** The row's geometry, unless that can match nothing. */
export function matchableGeometry(row: Row, side: Side): Geometry | null {
  const geometry = geometryAt(row, side.geometryAt);
  return geometry && !isEmpty(geometry) ? geometry : null;
}

/**
 * Sends a record on the left to the partitions of the cells that it covers, which for a point is one, and a record on
 * the right to those of all cells in reach. Left rows with no geometry move only if the join `keepsUnmatched`.
 */
export function cellSender(side: Side, sides: number, radiusMetres: number, keepsUnmatched: boolean): Sender {
  const grid = new CellGrid(shuffleCellMetres(radiusMetres));

  const ownersOf = (boxes: readonly Envelope[], partitions: number): number[] => {
    const owners: number[] = [];
    const visit = (band: number, column: number): boolean => {
      const owner = cellOwner(band, column, partitions);
      return !owners.includes(owner) && owners.push(owner) === partitions;
    };
    boxes.some((box) => grid.someCell(box, visit));
    return owners;
  };

  const spread = (row: Row, geometry: Geometry, partitions: number, output: Output): void => {
    const left = sides & LEFT ? ownersOf([envelopeOf(geometry)], partitions) : [];
    const right = sides & RIGHT ? ownersOf(boxesWithin(geometry, radiusMetres), partitions) : [];
    // What is in reach of a record includes what it covers.
    const all = sides & RIGHT ? right : left;
    if (all.length === 1) {
      output.row([all[0], sides, row]);
      return;
    }
    for (const partition of all) {
      const copy = {
        sides: (left.includes(partition) ? LEFT : 0) | (sides & RIGHT),
        leftBefore: left.filter((each) => each < partition),
        rightBefore: right.filter((each) => each < partition),
      };
      output.row([partition, encodeCopy(copy), row]);
    }
  };

  return {
    partitionOf: (sent) => storedNumber(sent[0]),
    operator: (context, partitions) =>
      operator(copySchema, (output) => ({
        batch(batch) {
          const { length } = batch;
          const points =
            partitions > 1 || side.geometryAt === undefined ? undefined : batch.column(side.geometryAt);
          if (points instanceof Points && points.areOnEarth(length)) {
            output.batch(Batch.of(length, [new Constant(0), new Constant(sides), new Nested(batch)]));
            return;
          }
          let filtered = 0;
          for (const row of batch.rows()) {
            const geometry = matchableGeometry(row, side);
            try {
              if (geometry) checkInRange(geometry);
            } catch (error) {
              rejectRow(context, side.schema, row, error);
              continue;
            }
            if (geometry && partitions === 1) output.row([0, sides, row]);
            else if (geometry) spread(row, geometry, partitions, output);
            else if (keepsUnmatched && sides & LEFT) {
              output.row([partitionOf(storedNumber(row[side.timeAt]), partitions), sides, row]);
            } else filtered++;
          }
          context.filtered(filtered);
        },
      })),
  };
}

/** A 32-bit mix of a cell's two numbers. Stored state lies where this put it, so it may not change. */
function cellOwner(band: number, column: number, partitions: number): number {
  let hash = Math.imul(band, 0x9e3779b1) ^ Math.imul(column, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
  hash = Math.imul(hash ^ (hash >>> 13), 0x297a2d39);
  return ((hash ^ (hash >>> 16)) >>> 0) % partitions;
}
