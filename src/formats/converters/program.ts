// Compiles a converter's transforms and validators into one function from a record to a row.
import { randomUUID } from 'node:crypto';
import { RowError } from '../../model/errors.js';
import { isGeometryType, type Column, type Type } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import type { Row, Value } from '../../model/value.js';
import { converterTo } from '../../query/convert.js';
import { javaText } from '../../query/transform/java-text.js';
import { FEATURE_ID, LABEL, type Selection } from '../format.js';
import { PartlyRead } from '../partly-read.js';
import { converterFunctions, labelOf, type Inputs } from './fields.js';
import type { Job } from './reader.js';
import { StepPlanner, type Claimed, type Step } from './steps.js';
import { validatorsOf } from './validators.js';

/** A converter's transforms, compiled for the columns that are wanted. */
export interface Program {
  /** The length of a record: its inputs, then a null for each step. */
  readonly width: number;
  /** A record with these inputs. */
  record(...inputs: Value[]): Row;
  /** Makes the row of a record, which it changes. Throws a `RowError` if the record is bad. */
  convert(record: Row, line: number): Row;
}

export function allColumns({ featureType }: Pick<Job, 'featureType'>): Selection {
  const columns = [{ name: FEATURE_ID, type: 'string' } as const, ...featureType.attributes];
  return { columns, width: columns.length };
}

function conversion(from: Type, to: Type, zone: string): ((value: Value) => Value) | undefined {
  if (from === to || to === 'null' || (from === 'int' && (to === 'long' || to === 'double')))
    return undefined;
  if (to === 'geometry' && isGeometryType(from)) return undefined;
  return to === 'string' ? (value) => (value === null ? null : javaText(value, from)) : converterTo(to, zone);
}

function idText(value: Value, type: Type): string {
  if (value === null || value === '') throw new RowError('the feature id is empty');
  return javaText(value, type);
}

/** The values that can still be computed for a bad record, so that its visibility label can be checked. */
function salvaged(steps: readonly Step[], record: Row, outputs: readonly number[]): (Value | undefined)[] {
  const failed = new Set<number>();
  for (const { slot, needs, run } of steps) {
    try {
      if (needs.some((need) => failed.has(need))) failed.add(slot);
      else record[slot] = run(record);
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      failed.add(slot);
    }
  }
  return outputs.map((slot) => (failed.has(slot) ? undefined : record[slot]));
}

/** Compiles what the selection, the validators and the id need, and nothing else. */
export function planProgram(job: Job, inputs: Inputs): Program {
  const { config, featureType, selection, zone, findings } = job;
  let currentLine = 0;
  const functions = [...converterFunctions(config, () => currentLine), ...(inputs.functions ?? [])];
  const planner = new StepPlanner(job, inputs, functions);
  const validators = validatorsOf(config, featureType, zone);
  const wanted = new Set([
    ...selection.columns.map(({ name }) => name),
    ...validators.flatMap(({ needs }) => needs),
  ]);

  const claims: [Column, Claimed | undefined][] = [];
  const [id, label] = [config.at('id-field'), labelOf(config)];
  if (wanted.has(LABEL)) {
    claims.push([{ name: LABEL, type: 'string' }, label && planner.setting('visibility', label)]);
    // Only the label has been claimed so far, so these are the names that it depends on.
    const unknown = planner.unknownNames().at(0);
    if (label && unknown !== undefined)
      throw label.mistake(
        `The label needs \`${unknown}\`, which is no field. It would be null, and hide nothing. ` +
          suggest(unknown, [...planner.fields.keys()]),
      );
  }
  for (const attribute of featureType.attributes.filter(({ name }) => wanted.has(name)))
    claims.push([attribute, planner.field(attribute.name)]);
  if (wanted.has(FEATURE_ID) || (id && !planner.isSafe(id)))
    claims.push([{ name: FEATURE_ID, type: 'string' }, id && planner.setting('id-field', id)]);

  const compiled = planner.compile();
  const steps = [...compiled.values()];
  for (const { name, type } of steps) findings?.field(name, type);
  for (const name of planner.unknownNames()) findings?.unknownName(name);
  const addStep = (name: string, needs: number[], run: Step['run']): number =>
    inputs.width - 1 + steps.push({ name, slot: inputs.width + steps.length, type: 'null', needs, run });
  const slots = new Map(
    claims.map(([{ name, type }, claimed]): [string, number] => {
      const step = claimed && compiled.get(claimed);
      if (!step) return [name, addStep(name, [], name === FEATURE_ID ? () => randomUUID() : () => null)];
      const { slot, type: from } = step;
      const change =
        name === FEATURE_ID ? (value: Value) => idText(value, from) : conversion(from, type, zone);
      return [name, change ? addStep(step.name, [slot], (record) => change(record[slot])) : slot];
    }),
  );

  // A record's last slot stays null. It is copied to the columns of a row that the source computes later.
  const nothing = inputs.width + steps.length;
  const slotOf = (name: string): number => slots.get(name) ?? nothing;
  const checks = validators.map((validator) => validator.bind(slotOf));
  const outputs = Array.from({ length: selection.width }, (_, index) =>
    slotOf(selection.columns.at(index)?.name ?? ''),
  );
  const blank = new Array<Value>(nothing + 1).fill(null);

  return {
    width: blank.length,
    record(...given) {
      const record = blank.slice();
      for (let index = 0; index < given.length; index++) record[index] = given[index];
      return record;
    },
    convert(record, line) {
      currentLine = line;
      let fault: string | undefined;
      let done = 0;
      try {
        for (; done < steps.length; done++) record[steps[done].slot] = steps[done].run(record);
        for (let index = 0; index < checks.length && fault === undefined; index++)
          fault = checks[index](record);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        fault = `${steps.at(done)?.name ?? 'validator'}: ${error.message.replace(/^(?:::\w+|\$\d+|cast): /, '')}`;
      }
      if (fault !== undefined)
        throw new PartlyRead(
          fault,
          salvaged(steps.slice(done), record, outputs.slice(0, selection.columns.length)),
        );
      const row = new Array<Value>(outputs.length);
      for (let index = 0; index < outputs.length; index++) row[index] = record[outputs[index]];
      return row;
    },
  };
}
