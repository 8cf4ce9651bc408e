/**
 * Compiles expressions to loops over the columns of a batch. Each loop reads only the columns that its expression
 * names, and visits only the selected rows. A row on which it fails moves to the selection's `failures`.
 */
import { Batch } from '../model/batch.js';
import type { BufferPool } from '../model/buffer-pool.js';
import { isNumericType } from '../model/schema.js';
import type { SelectionVector } from '../model/selection-vector.js';
import type { Value } from '../model/value.js';
import { Constant, NULLS, Numbers, Points, Values, type Vector } from '../model/vector.js';
import { Program } from './compile.js';
import { finitePoint } from './functions/spatial/constructors.js';
import type { Typed } from './typed.js';

/**
 * Gives a batch of the same length, and may narrow the selection. Its computed cells mean something only in the rows
 * that are still selected.
 */
export type Projection = (batch: Batch, selection: SelectionVector) => Batch;

/** A computed column, and its position in the row. */
export interface ComputedField {
  readonly position: number;
  readonly value: Typed;
}

type Columns = Pick<Batch, 'length' | 'column'>;
type Loop = (batch: Columns, selection: SelectionVector, result?: Value[] | NumberWriter) => void;

/** Compiles a condition. The batch stays as it is, and the selection keeps the rows for which the condition is true. */
export function compileFilter(condition: Typed): Projection {
  const loop = compileLoop(condition, (value) => `indexes[kept] = i; kept += +(${value} === true);`);
  return (batch, selection) => (loop(batch, selection), batch);
}

/** Compiles the making of a batch that has one column for each of `values`. */
export function compileColumns(values: readonly Typed[]): Projection {
  const compiled = values.map((value) => (value.kind === 'column' ? value.index : compileVector(value)));
  return (batch, selection) => {
    const columns = compiled.map((each) => (typeof each === 'number' ? each : each(batch, selection)));
    return new Batch(batch.length, columns.length, (position) => resolve(columns[position], batch));
  };
}

/**
 * Compiles the writing of `fields` over a batch's columns, in order, so that each sees the ones before it. The result
 * has `width` columns.
 */
export function compileFields(fields: readonly ComputedField[], width: number): Projection {
  const compiled = fields.map(({ value }) => (value.kind === 'column' ? value.index : compileVector(value)));
  return (batch, selection) => {
    const columns: (Vector | number)[] = [];
    for (let position = 0; position < width; position++)
      columns.push(position < batch.width ? position : NULLS);
    const soFar = { length: batch.length, column: (position: number) => resolve(columns[position], batch) };
    compiled.forEach((each, index) => {
      columns[fields[index].position] = typeof each === 'number' ? columns[each] : each(soFar, selection);
    });
    return new Batch(batch.length, width, soFar.column);
  };
}

/** A column that passes through is held as its position in the input, so it is neither copied nor worked out early. */
function resolve(column: Vector | number, input: Batch): Vector {
  return typeof column === 'number' ? input.column(column) : column;
}

function compileVector(value: Typed): (batch: Columns, selection: SelectionVector) => Vector {
  if (value.kind === 'constant') return () => new Constant(value.value);
  if (isNumericType(value.type) || value.type === 'date') {
    const loop = compileLoop(value, (result) => `result.write(i, ${result}); indexes[kept++] = i;`);
    return (batch, selection) => {
      const writer = new NumberWriter(batch.length, selection.pool);
      loop(batch, selection, writer);
      return writer.finish();
    };
  }
  const loop = compileLoop(value, (result) => `result[i] = ${result}; indexes[kept++] = i;`);
  const coordinates = value.kind === 'call' && value.run === finitePoint ? value.args.map(columnOf) : [];
  return (batch, selection) => {
    // `Numbers` are finite or null, so two such columns already are a column of points.
    const [x, y] = coordinates.map((position) => position !== undefined && batch.column(position));
    if (x instanceof Numbers && y instanceof Numbers) return new Points(x.values, y.values);
    const values = new Array<Value>(batch.length).fill(null);
    loop(batch, selection, values);
    return new Values(values);
  };
}

/** The position of the column that `value` is, perhaps widened to a double. */
function columnOf(value: Typed): number | undefined {
  if (value.kind === 'call' && value.run === Number) return columnOf(value.args[0]);
  return value.kind === 'column' ? value.index : undefined;
}

/** `use` writes the statements that take row `i`'s value, and keep `i` in the selection if they want it. */
function compileLoop(value: Typed, use: (value: string) => string): Loop {
  const positions = new Set<number>();
  const program = new Program((position) => {
    positions.add(position);
    return `c${position}.at(i)`;
  });
  const body = program.guarded(
    use(program.value(value)),
    (error) => `failures.push({ index: i, error: ${error} });`,
  );
  return program.link(`(batch, selection, result) => {
    ${[...positions].map((position) => `const c${position} = batch.column(${position});`).join('\n')}
    const { indexes, count, failures } = selection;
    let kept = 0;
    for (let n = 0; n < count; n++) { const i = indexes[n]; ${body} }
    selection.count = kept;
  }`) as Loop;
}

/** Gathers a column of a numeric type. That is `Numbers`, unless it has a NaN, an infinity or a bigint. */
class NumberWriter {
  private readonly numbers: Numbers;
  private readonly others = new Map<number, Value>();

  constructor(
    private readonly length: number,
    pool: BufferPool,
  ) {
    this.numbers = new Numbers(pool.doubles(length));
  }

  write(index: number, value: Value): void {
    const isFinite = typeof value === 'number' && value - value === 0;
    this.numbers.values[index] = isFinite ? value : NaN;
    if (!isFinite && value !== null) this.others.set(index, value);
  }

  finish(): Vector {
    const { numbers, others, length } = this;
    if (others.size === 0) return numbers;
    const values = Array.from({ length }, (_, index) => others.get(index) ?? numbers.at(index));
    return new Values(values);
  }
}
