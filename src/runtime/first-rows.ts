import { describePlace, type DeadLetter } from '../model/dead-letter.js';
import { GeoweirError } from '../model/errors.js';
import type { Component, SinkNode } from '../topology/plan.js';
import type { Counts } from './counts.js';

/** A component is checked once it has seen this many rows, or at the end of an input with at least `MIN_ROWS`. */
const FIRST_ROWS = 200;
const MIN_ROWS = 3;
const NEARLY_ALL = 0.9;

const likelyCauses: readonly (readonly [RegExp, string])[] = [
  [/swapped/, 'Longitude and latitude are probably swapped: `st_point` takes the longitude first.'],
  [
    /outside -?\d+\.\.\d+/,
    'The coordinates are not degrees of longitude and latitude. Check which columns they come from, and their projection.',
  ],
  [
    /\b\d+ (fields?|columns?|cells?)\b/,
    'The separator or the header is probably wrong. State them, as in `format: { type: csv, delimiter: ";" }`.',
  ],
  [/event time is needed/, '`time.field` probably names the wrong column.'],
  [/ahead of/, 'The times are in the future. Check `time.zone` and, if they are numbers, `time.unit`.'],
  [/time\.unit/, 'The numbers probably count another unit.'],
  [
    /\ba date\b/,
    'The date format, or the column, is probably wrong. Declare the column as a string, and read it in `fields` with `to_timestamp(column, pattern)`.',
  ],
  [/JSON/, 'The input is probably in another format. State it with `format`.'],
];

const isSink = (component: Component): component is SinkNode => component.kind === 'sink';

/** Stops a job whose settings do not fit its data, which would otherwise turn all of it into dead letters. */
export class FirstRows {
  private readonly faults = new Map<string, { count: number; example: string }>();
  private isChecked: boolean;

  constructor(
    private readonly component: Component,
    private readonly counts: Counts,
  ) {
    this.isChecked = counts.in >= FIRST_ROWS || (isSink(component) && component.sink.mayRejectAll === true);
  }

  note({ kind, reason, place }: DeadLetter): void {
    if (this.isChecked || kind === 'late') return;
    const shape = reason.replace(/(["'`]).*\1|[-\d.]+/g, '');
    const fault = this.faults.get(shape) ?? {
      count: 0,
      example: `${place ? `${describePlace(place)}: ` : ''}${reason}`,
    };
    this.faults.set(shape, { ...fault, count: fault.count + 1 });
  }

  check(ended: boolean): void {
    const { in: seen, rejected } = this.counts;
    if (this.isChecked || seen < (ended ? MIN_ROWS : FIRST_ROWS)) return;
    this.isChecked = true;
    const commonest = [...this.faults.values()].sort((a, b) => b.count - a.count).at(0);
    if (!commonest || rejected < seen * NEARLY_ALL) return;
    const { kind, id } = this.component;
    const cause = likelyCauses.find(([pattern]) => pattern.test(commonest.example))?.[1];
    throw new GeoweirError(
      'FIRST_ROWS_FAIL',
      `${rejected} of the first ${seen} rows of ${kind} \`${id}\` fail, like this: ${commonest.example}. ` +
        (cause ?? 'A column is probably the wrong one, or has the wrong type.'),
    );
  }
}
