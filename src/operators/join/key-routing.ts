import type { Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import type { RowRouting } from '../../state/row-buffer.js';
import type { RoutingKey } from '../../state/store.js';
import { storedNumber, storedRow } from '../../state/stored.js';
import { operator, rejectRow } from '../operator.js';
import type { ExchangeSender } from '../step.js';
import { BOTH, copySchema, decodeCopy, LEFT, RIGHT } from './copies.js';
import type { KeyReader } from './equal-keys.js';

/** One input of a join by key. */
export interface KeySide {
  readonly schema: Schema;
  readonly keyOf: KeyReader;
  /** The same for all rows, in a join that takes no account of time. */
  readonly timeOf: (row: Row) => number;
  /** Whether its rows that have no match come out. */
  readonly keepsUnmatched: boolean;
}

/**
 * Sends each row of a join by key to the one partition of its key, as a row of `copySchema`. A row that has no key
 * matches nothing, and goes by its time.
 */
export class KeyRouter {
  /** How the buffers of the join, which hold rows as they were sent, are moved. */
  readonly routing: RowRouting;

  constructor(
    readonly left: KeySide,
    readonly right: KeySide,
    readonly partitionOf: (key: RoutingKey, partitions: number) => number,
  ) {
    const keyOf = (sent: Row): RoutingKey => this.routingKey(decodeCopy(sent[1]).sides, storedRow(sent[2]));
    this.routing = {
      keyOf,
      place(sent, partitions) {
        const partition = partitionOf(keyOf(sent), partitions);
        return [[partition, sent.with(0, partition)]];
      },
    };
  }

  sideOf(sides: number): KeySide {
    return sides & LEFT ? this.left : this.right;
  }

  /**
   * `sides` are those that the input plays. In a self-join a row whose two keys are equal is sent once and plays both,
   * so that it never meets itself. `widen` gives a row any columns that the join adds to its side.
   */
  sender(sides: number, widen: (row: Row) => Row): ExchangeSender {
    const { schema } = this.sideOf(sides);
    return {
      partitionOf: (sent) => storedNumber(sent[0]),
      operator: (context, partitions) =>
        operator(copySchema, (output) => {
          const send = (row: Row, plays: number, key: RoutingKey | undefined): boolean => {
            const side = this.sideOf(plays);
            if (key === undefined && !side.keepsUnmatched) return false;
            const by = key === undefined ? side.timeOf(row) : key;
            output.row([partitions === 1 ? 0 : this.partitionOf(by, partitions), plays, row]);
            return true;
          };
          const take = (row: Row): boolean => {
            const key = this.sideOf(sides).keyOf(row);
            const rightKey = sides === BOTH ? this.right.keyOf(row) : key;
            if (Object.is(key, rightKey) || key === rightKey) return send(row, sides, key);
            return [send(row, LEFT, key), send(row, RIGHT, rightKey)].includes(true);
          };
          return {
            batch(batch) {
              for (const given of batch.rows()) {
                const row = widen(given);
                try {
                  if (!take(row)) context.filtered(1);
                } catch (error) {
                  rejectRow(context, schema, row, error);
                }
              }
            },
          };
        }),
    };
  }

  private routingKey(sides: number, row: Row): RoutingKey {
    const side = this.sideOf(sides);
    const key = side.keyOf(row);
    return key === undefined ? side.timeOf(row) : key;
  }
}
