import { CellGrid } from '../../geo/cell-grid.js';
import { checkInRange, envelopeOf, isEmpty, type Envelope } from '../../geo/envelope.js';
import { boxesWithin } from '../../geo/reach.js';
import { Batch, Nested } from '../../model/batch.js';
import type { Geometry } from '../../model/geometry.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { Constant, Points } from '../../model/vector.js';
import { partitionOf } from '../../state/identity.js';
import type { RoutingKey } from '../../state/store.js';
import { storedNumber } from '../../state/stored.js';
import { operator, rejectRow } from '../operator.js';
import type { ExchangeSender } from '../step.js';
import { copySchema, encodeCopy, LEFT, RIGHT } from './copies.js';

/** One input of a join of streams by geometry. */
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
 * Decides which partitions get the records of one input of a stream join, both as they arrive and when state is moved.
 * A record on the left goes to those of the cells that it covers, which for a point is one, and a record on the right to
 * those of all cells in reach.
 */
export class JoinRouter {
  private readonly grid: CellGrid;

  /** `sides` are those that the input plays: both in a self-join. */
  constructor(
    readonly side: Side,
    readonly sides: number,
    readonly radiusMetres: number,
  ) {
    this.grid = new CellGrid(shuffleCellMetres(radiusMetres));
  }

  /** A row that can match nothing goes by its time. */
  keyOf(row: Row): RoutingKey {
    const { side } = this;
    return matchableGeometry(row, side) ?? storedNumber(row[side.timeAt]);
  }

  /** What is sent for a record: a row of `copySchema` for each partition that gets it. */
  copiesOf(row: Row, partitions: number): Row[] {
    const { side, sides } = this;
    const geometry = matchableGeometry(row, side);
    if (!geometry) return [[partitionOf(storedNumber(row[side.timeAt]), partitions), sides, row]];
    if (partitions === 1) return [[0, sides, row]];
    const left = sides & LEFT ? this.partitionsOf([envelopeOf(geometry)], partitions) : [];
    const reaches = sides & RIGHT;
    // What is in reach of a record includes what it covers.
    const all = reaches ? this.partitionsOf(boxesWithin(geometry, this.radiusMetres), partitions) : left;
    if (all.length === 1) return [[all[0], sides, row]];
    return all.map((partition) => {
      const copy = {
        sides: (left.includes(partition) ? LEFT : 0) | (sides & RIGHT),
        leftBefore: left.filter((each) => each < partition),
        rightBefore: reaches ? all.filter((each) => each < partition) : [],
      };
      return [partition, encodeCopy(copy), row];
    });
  }

  /** Left rows that can match nothing are sent only if the join `keepsUnmatched`. */
  sender(keepsUnmatched: boolean): ExchangeSender {
    const { side, sides } = this;
    return {
      partitionOf: (sent) => storedNumber(sent[0]),
      operator: (context, partitions) =>
        operator(copySchema, (output) => ({
          batch: (batch) => {
            const { length } = batch;
            const points = partitions === 1 && side.geometryAt !== undefined && batch.column(side.geometryAt);
            if (points instanceof Points && points.areOnEarth(length)) {
              output.batch(Batch.of(length, [new Constant(0), new Constant(sides), new Nested(batch)]));
              return;
            }
            for (const row of batch.rows()) {
              const geometry = matchableGeometry(row, side);
              try {
                if (geometry) checkInRange(geometry);
              } catch (error) {
                rejectRow(context, side.schema, row, error);
                continue;
              }
              if (!geometry && !(keepsUnmatched && sides & LEFT)) context.filtered(1);
              else for (const sent of this.copiesOf(row, partitions)) output.row(sent);
            }
          },
        })),
    };
  }

  private partitionsOf(boxes: readonly Envelope[], partitions: number): number[] {
    const found: number[] = [];
    const visit = (band: number, column: number): boolean => {
      const partition = partitionOfCell(band, column, partitions);
      return !found.includes(partition) && found.push(partition) === partitions;
    };
    boxes.some((box) => this.grid.someCell(box, visit));
    return found;
  }
}

/** A 32-bit mix of a cell's two numbers. Stored state lies where this put it, so it may not change. */
export function partitionOfCell(band: number, column: number, partitions: number): number {
  let hash = Math.imul(band, 0x9e3779b1) ^ Math.imul(column, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
  hash = Math.imul(hash ^ (hash >>> 13), 0x297a2d39);
  return ((hash ^ (hash >>> 16)) >>> 0) % partitions;
}
