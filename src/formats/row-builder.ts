import { compileFunction } from 'node:vm';
import { rowOf, type Row } from '../model/value.js';
import { cellReader, checkCode, needsZone, type Field, type RowPlan } from './cell-reader.js';
import { Conversion, type Kernel } from './kernel.js';

/** Makes the row of the record whose head is at this index of `kernel.i32`. Throws a `RowError` if it is bad. */
export type RowBuilder = (head: number) => Row;

/** The code that leaves column `index` in a variable. It holds nothing of the user's, only numbers. */
function codeFor(field: Field, index: number, zone: string): string {
  const value = `v${index}`;
  const slot = `f64[at + ${2 * index + 2}]`;
  if (field.conversion === Conversion.memoised) {
    return `let ${value} = remembered[code = ${slot} | 0]; if (${value} === undefined) ${value} = remember(head, ${index}, code);`;
  }
  const otherwise = needsZone(field, zone) ? `else ${value} = inZone(head, ${index}, ${value});` : '';
  return `let ${value} = ${slot}; if (${value} !== ${value}) ${value} = read(head, ${index}); ${otherwise}`;
}

/** Compiles one function for the plan, so that a row costs one allocation and no loop. */
export function rowBuilder(kernel: Kernel, plan: RowPlan): RowBuilder {
  const { fields, width, zone } = plan;
  const cells = Array.from({ length: width }, (_, index) => (index < fields.length ? `v${index}` : 'null'));
  const source = `
    const { read, remember, inZone } = reader;
    return (head) => {
      ${checkCode(plan)}
      const { f64, remembered } = kernel, at = head >> 1;
      let code = 0;
      ${fields.map((field, index) => codeFor(field, index, zone)).join('\n')}
      return rowOf(${cells.join(', ')});
    };`;
  const make = compileFunction(source, ['kernel', 'reader', 'check', 'rowOf']);
  return (make as (...parts: unknown[]) => RowBuilder)(kernel, cellReader(kernel, plan), plan.check, rowOf);
}
