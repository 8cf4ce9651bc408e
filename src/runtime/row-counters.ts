import type { DeadLetter } from '../model/dead-letter.js';
import { fullName, visibleColumns, type Schema } from '../model/schema.js';
import type { Row, Value } from '../model/value.js';
import type { Rejection } from '../operators/step.js';
import { textOf } from '../query/convert.js';
import type { Taken } from '../sources/intake.js';
import { keyOf, type Component } from '../topology/plan.js';
import { countNames, decodeCounts, encodeCounts, type CountName, type Counts } from './counts.js';
import type { DeadLetterLog } from './dead-letter-log.js';
import { FirstRows } from './first-rows.js';
import type { Metrics } from './metrics.js';

/** Counts the rows of each component of one task, for checkpoints and metrics, and passes on dead letters. */
export class RowCounters {
  private readonly byComponent = new Map<Component, { counts: Counts; firstRows: FirstRows }>();

  /** `saved` is what `save` gave at the checkpoint that the task resumes from. */
  constructor(
    private readonly services: { readonly metrics: Metrics; readonly deadLetterLog: DeadLetterLog },
    private readonly saved: ReadonlyMap<string, Value> | undefined,
    private readonly send: (letter: DeadLetter, from: string) => void,
  ) {}

  /** Creates a component's counters, so that its metrics exist before its first row. */
  open(component: Component): { counts: Counts; firstRows: FirstRows } {
    let counters = this.byComponent.get(component);
    if (!counters) {
      const counts = decodeCounts(this.saved?.get(keyOf(component)));
      this.byComponent.set(component, (counters = { counts, firstRows: new FirstRows(component, counts) }));
      for (const name of countNames) this.services.metrics.count(component, name, 0);
    }
    return counters;
  }

  count(component: Component, name: CountName, rows: number): void {
    if (rows === 0) return;
    this.open(component).counts[name] += rows;
    this.services.metrics.count(component, name, rows);
  }

  reject(component: Component, letter: DeadLetter): void {
    this.count(component, letter.kind, letter.count ?? 1);
    this.open(component).firstRows.note(letter);
    this.services.deadLetterLog.note(letter, component.id);
    this.send(letter, component.id);
  }

  /** Counts a chunk of a source or a table. If nearly all first rows fail, it throws before any dead letter is sent. */
  take(component: Component, taken: Taken, ended = false): void {
    const { dead } = taken;
    for (const [name, rows] of countsOf(taken)) this.count(component, name, rows);
    const { firstRows } = this.open(component);
    for (const letter of dead) {
      this.count(component, letter.kind, 1);
      firstRows.note(letter);
    }
    firstRows.check(ended);
    for (const letter of dead) {
      this.services.deadLetterLog.note(letter, component.id);
      this.send(letter, component.id);
    }
  }

  /** Throws if nearly all of the first rows of any component fail. */
  checkFirstRows(ended: boolean): void {
    for (const { firstRows } of this.byComponent.values()) firstRows.check(ended);
  }

  totals(): Map<Component, Counts> {
    return new Map([...this.byComponent].map(([component, { counts }]) => [component, { ...counts }]));
  }

  save(): Map<string, Value> {
    return new Map(
      [...this.byComponent].map(([component, { counts }]) => [keyOf(component), encodeCounts(counts)]),
    );
  }
}

/** Counter increments for one chunk, without late and rejected rows. */
export function countsOf(taken: Taken): [CountName, number][] {
  const { filtered, hidden = 0, dead } = taken;
  return [
    ['in', taken.batch.length + filtered + dead.length],
    ['out', taken.batch.length],
    ['filtered', filtered - hidden],
    ['hidden', hidden],
  ];
}

export function deadLetterOf({ schema, row, reason, late, count }: Rejection): DeadLetter {
  return { kind: late ? 'late' : 'rejected', reason, values: valuesOf(schema, row), count };
}

function valuesOf(schema: Schema, row: Row): Map<string, Value> {
  return new Map(
    visibleColumns(schema).map((position) => {
      const [column, value] = [schema.columns[position], row[position]];
      return [fullName(column), column.type === 'date' && value !== null ? textOf(value, 'date') : value];
    }),
  );
}
