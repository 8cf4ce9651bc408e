import { concatMap, type OperatorFunction } from 'rxjs';
import { RowError } from '../model/errors.js';
import type { DeadLetter, StreamElement } from './stream-element.js';
import { plainRows, type PlainRow } from '../query/plain-values.js';

export interface ToRowsOptions {
  /** Gets each row that was rejected or late. Without it, the first such row is an error, so none goes unseen. */
  readonly onDeadLetter?: (letter: DeadLetter) => void;
}

/** Ends a pipeline with an object for each row. An update that withdraws a row has `_deleted: true`. */
export function toRows({ onDeadLetter }: ToRowsOptions = {}): OperatorFunction<StreamElement, PlainRow> {
  return concatMap(({ content }) => {
    if (content.kind === 'batch') return content.batch.rows().map(plainRows(content.schema));
    if (content.kind !== 'deadLetter') return [];
    const { letter } = content;
    if (!onDeadLetter)
      throw new RowError(
        `A row is ${letter.kind}: ${letter.reason}. Pass \`onDeadLetter\` to \`toRows\` to go on.`,
        { cause: letter },
      );
    onDeadLetter(letter);
    return [];
  });
}
