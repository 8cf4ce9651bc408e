import { createHash } from 'node:crypto';
import type { Column, Schema } from '../../model/schema.js';
import { blankRow, type Row } from '../../model/value.js';
import { describeState } from '../../state/description.js';
import { identityOf, partitionOf } from '../../state/identity.js';
import { storedText } from '../../state/stored.js';
import { operator } from '../operator.js';
import { refuseUpdates, type PlannedStep, type Planner, type Stream } from '../step.js';

/** Tells a table's row by its values, since its position may differ between two runs or two versions of the table. */
export const digestColumn: Column = { name: 'digest', type: 'string', hidden: true };

export function withDigests(rows: readonly Row[]): Row[] {
  const digestOf = (row: Row): string =>
    createHash('sha1')
      .update(String(identityOf(row)))
      .digest('base64');
  return rows.map((row) => [...row, digestOf(row)]);
}

/** In the place of a digest, this tells a task its share of the table: its partition's number, and how many there are. */
const SHARE = /^#(\d+) of (\d+)$/;

export interface UnmatchedRows {
  readonly name: string;
  /** The left join, whose table has `digestColumn` as its last. */
  readonly pairs: Stream;
  readonly leftWidth: number;
  readonly digestAt: number;
  /** The table's rows, with their digests. */
  readonly rows: () => readonly Row[];
}

export function checkFullTableJoin(input: Stream, planner: Planner): void {
  refuseUpdates(input, 'A full join');
  if (!input.bounded) {
    planner.warn(
      "A full join gives the table's rows that have no match at the end of the input, and this stream has none. Only `run --until-end` ends a topic.",
    );
  }
}

/**
 * Makes a left join to a table a full one. Pairs move to the task that owns their row of the table, which notes the row
 * and passes them on. At the end of the input, each task gives those of its share that it has not seen. They have no event
 * time, so neither has the result.
 */
export function addUnmatchedRows({ name, pairs, leftWidth, digestAt, rows }: UnmatchedRows): PlannedStep {
  const schema: Schema = { ...pairs.schema, time: undefined, window: undefined, key: undefined };
  const blank = blankRow(schema.columns.length);
  const shareIn = (text: unknown): number[] | undefined =>
    typeof text === 'string' && text.startsWith('#') ? SHARE.exec(text)?.slice(1).map(Number) : undefined;
  let turn = 0;
  return {
    inputs: [pairs],
    schema,
    description: `full join: at the end, add the rows of table ${name} that have no match`,
    state: describeState('fullJoin', {
      // A digest is of these columns.
      key: schema.columns.slice(leftWidth, digestAt).map(({ name, type }) => `${name} ${type}`),
      columns: { rows: schema.columns },
    }),
    stateRules: { stores: {}, positions: {} },
    exchange: {
      schema,
      description: `pairs by their row of table ${name}`,
      senders: [
        {
          operator: (_, partitions) =>
            operator(schema, (output) => ({
              batch: (batch) => output.batch(batch),
              watermark(time) {
                for (let partition = 0; time === Infinity && partition < partitions; partition++)
                  output.row(blank.with(digestAt, `#${partition} of ${partitions}`));
                output.watermark(time);
              },
            })),
          partitionOf(row, partitions) {
            const digest = row[digestAt];
            if (digest === null) return (turn = (turn + 1) % partitions);
            return shareIn(digest)?.[0] ?? partitionOf(storedText(digest), partitions);
          },
        },
      ],
    },
    operator: (context) =>
      operator(schema, (output) => {
        const reached = context.state.watermark('watermark');
        const matched = context.state.keyed('matched', { decode: () => true });
        const share = context.state.keyed('share', { decode: storedText, routeBy: () => undefined });
        return {
          batch(batch) {
            for (const row of batch.rows()) {
              const digest = identityOf(row[digestAt]);
              if (shareIn(digest)) share.set('', storedText(digest));
              else {
                if (digest !== null && !matched.get(digest)) matched.set(digest, true);
                output.row(row);
              }
            }
          },
          watermark(time) {
            const ours = time === Infinity && reached.watermark < time ? shareIn(share.get('')) : undefined;
            reached.release(time);
            for (const row of ours ? rows() : []) {
              const digest = storedText(row.at(-1));
              if (!ours || partitionOf(digest, ours[1]) !== ours[0] || matched.get(digest)) continue;
              output.row(blank.toSpliced(leftWidth, row.length, ...row));
            }
            output.watermark(time);
          },
        };
      }),
  };
}
