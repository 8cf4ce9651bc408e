import type { z } from 'zod';
import type { BadRecord } from '../formats/format.js';
import { Batch } from '../model/batch.js';
import { RowError, UsageError } from '../model/errors.js';
import type { Row, Value } from '../model/value.js';
import { converterTo } from '../query/convert.js';
import { declaredColumns } from '../sources/event-time.js';
import { Intake } from '../sources/intake.js';
import { planSource, type PlannedSource } from '../sources/plan-source.js';
import { sourceSettingsSpec } from '../sources/settings.js';
import type { DeadLetter } from './stream-element.js';
import { fromPlain } from '../query/plain-values.js';
import { named, readSettings } from './settings.js';

const objectSourceSpec = sourceSettingsSpec.pick({
  schema: true,
  fields: true,
  geometry: true,
  where: true,
  time: true,
});

/** The keys of a source in a topology that apply to objects. `schema` lists the properties to read. */
export type RowSettings = z.input<typeof objectSourceSpec> & { schema: unknown };

const noBytes = new Uint8Array();

/** Takes a program's objects in as a source takes records: one partition, with the same checks. */
export class ObjectSource {
  readonly source: PlannedSource;
  private readonly intake: Intake;
  private readonly readers: readonly ((object: object) => Value)[];

  constructor(name: string, given: RowSettings) {
    const settings = readSettings(name, objectSourceSpec, given);
    try {
      if (!settings.schema)
        throw new UsageError('`schema` is missing. It lists the properties to read, with their types.');
      this.source = planSource(settings, declaredColumns(settings), {
        scope: (schema) => ({ schema, use: () => undefined }),
        copy: (column, changes) => ({ ...column, ...changes }),
        warnAt: () => (message) => process.emitWarning(`${name}: ${message}`),
      });
    } catch (error) {
      throw named(name, error);
    }
    this.intake = new Intake(this.source, { placeOf: (line) => ({ file: name, line }) });
    this.readers = this.source.selection.columns.map(({ name: property, type }) => {
      const convert = converterTo(type, settings.time.zone);
      return (object) => {
        try {
          return convert(fromPlain(Reflect.get(object, property)));
        } catch (cause) {
          throw cause instanceof RowError ? new RowError(`${property}: ${cause.message}`, { cause }) : cause;
        }
      };
    });
  }

  get watermark(): number {
    return this.intake.watermark;
  }

  take(objects: readonly object[]): { rows: Row[]; dead: DeadLetter[] } {
    const rows: Row[] = [];
    const lines: number[] = [];
    const bad: BadRecord[] = [];
    objects.forEach((object, line) => {
      try {
        if (Object(object) !== object) throw new RowError('a row must be an object');
        const read = (_: unknown, position: number): Value => this.readers.at(position)?.(object) ?? null;
        rows.push(Array.from({ length: this.source.selection.width }, read));
        lines.push(line);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        bad.push({ line, raw: noBytes, reason: error.message });
      }
    });
    const taken = this.intake.take(
      { batch: Batch.ofRows(rows), bad, origin: (index) => ({ line: lines[index], raw: noBytes }) },
      Date.now(),
    );
    const dead = taken.dead.map(({ kind, reason, place }) => ({
      kind,
      reason,
      row: objects[place && 'line' in place ? place.line : 0],
    }));
    return { rows: [...taken.batch.rows()], dead };
  }
}
