// What the steps that follow moving objects ask of a report: a key, and a position on the earth.
import { isEmpty, outOfRange } from '../geo/envelope.js';
import type { Batch } from '../model/batch.js';
import { UsageError } from '../model/errors.js';
import { matchColumns, type Column, type Schema } from '../model/schema.js';
import { geometryAt, type Row } from '../model/value.js';
import { Points } from '../model/vector.js';
import type { Keyed } from './keyed.js';
import type { Planner, StepContext, Stream } from './step.js';

export interface ReportRules {
  readonly keyed: Keyed;
  /** Undefined where the input is empty and shows no columns. */
  readonly geometryAt: number | undefined;
  /** Names what takes only points, if anything does. */
  readonly needsPoints?: string;
  /** Whether a report with no position is taken. Otherwise it is filtered out: it does not say where its object is. */
  readonly takesUnplaced?: boolean;
}

/** The `accepts` and `acceptsAll` of a keyed step. */
export class ReportCheck {
  constructor(
    private readonly reportRules: ReportRules,
    protected readonly context: StepContext,
  ) {}

  acceptsAll(batch: Batch): boolean {
    const { geometryAt: position, keyed } = this.reportRules;
    const { length } = batch;
    const points = position === undefined ? undefined : batch.column(position);
    if (!(points instanceof Points && points.areOnEarth(length))) return false;
    for (const key of keyed.positions.map((each) => batch.column(each)))
      for (let i = 0; i < length; i++) if (key.at(i) === null) return false;
    return true;
  }

  accepts(row: Row): boolean {
    const { keyed, needsPoints, takesUnplaced = false } = this.reportRules;
    const geometry = geometryAt(row, this.reportRules.geometryAt);
    if (!geometry || isEmpty(geometry)) {
      if (!takesUnplaced) this.context.filtered(1);
      return takesUnplaced;
    }
    const reason = keyed.positions.some((at) => row[at] === null)
      ? `the key, ${keyed.text}, is empty`
      : needsPoints !== undefined && geometry.type !== 'Point'
        ? `${needsPoints} takes points, and this is a ${geometry.type}`
        : outOfRange(geometry);
    if (reason !== undefined) this.context.reject({ schema: keyed.input.schema, row, reason });
    return reason === undefined;
  }
}

/** The position of the default geometry, which must be able to hold points. `subject` begins an error. */
export function reportedPoint({ id, schema }: Stream, subject: string, planner: Planner): number | undefined {
  const { geometry, columns, open } = schema;
  if (geometry === undefined) {
    if (open?.includes('')) return undefined;
    throw new UsageError(
      `${subject} needs a position, and \`${id}\` has no geometry. Declare one in \`schema\`, or make one, as in \`fields: { geom: "st_point(lon, lat)" }\`.`,
    );
  }
  const { name, type } = columns[geometry];
  if (!['point', 'geometry', 'null'].includes(type)) {
    throw new UsageError(
      `${subject} takes points, and \`${name}\` is a ${type}. Make it one first, as in \`set: { ${name}: st_centroid(${name}) }\`.`,
    );
  }
  planner.scope(schema).use(geometry);
  return geometry;
}

/** Throws if the reports already have a column that `step` adds. */
export function refuseTakenNames(step: string, { columns }: Schema, added: readonly Column[]): void {
  const taken = added.find(({ name }) => matchColumns(columns, name).length > 0);
  if (!taken) return;
  throw new UsageError(
    `\`${step}\` adds the column \`${taken.name}\`, and the reports have one. Rename theirs with \`select\`.`,
  );
}
