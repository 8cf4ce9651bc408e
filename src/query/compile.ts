import { messageOf, RowError } from '../model/errors.js';
import { isNumericType } from '../model/schema.js';
import { rowOf, type Row, type Value } from '../model/value.js';
import { compareValues } from './compare.js';
import type { Comparison, Typed } from './typed.js';

const symbols = { '=': '===', '<>': '!==', '<': '<', '<=': '<=', '>': '>', '>=': '>=' };

/** NaN equals itself and follows every other double, as in Spark. */
const doubleTests: Record<Comparison, (a: string, b: string) => string> = {
  '=': (a, b) => `${a} === ${b} || (${a} !== ${a} && ${b} !== ${b})`,
  '<>': (a, b) => `${a} !== ${b} && (${a} === ${a} || ${b} === ${b})`,
  '<': (a, b) => `${a} < ${b} || (${b} !== ${b} && ${a} === ${a})`,
  '<=': (a, b) => `${a} <= ${b} || ${b} !== ${b}`,
  '>': (a, b) => `${a} > ${b} || (${a} !== ${a} && ${b} === ${b})`,
  '>=': (a, b) => `${a} >= ${b} || ${a} !== ${a}`,
};

let programCount = 0;

/**
 * Translates checked expressions to JavaScript statements, and makes a function of them. The code is made of the
 * compiler's own text and of counters, and of nothing else: every value, name and function is an entry of `constants`.
 */
export class Program {
  private readonly constants: unknown[] = [];
  private readonly callNames: string[] = [];
  private readonly variables = new Map<symbol, string>();
  private readonly lines: string[] = [];
  /** Locals are reused, as a stack is, so that a long expression does not make a frame too large to call. */
  private localsInUse = 0;
  private localCount = 0;

  /** `cellAt` gives the code that reads the current row's value in a column. */
  constructor(private readonly cellAt: (position: number) => string) {}

  /** Writes the statements that work out `node`, and gives the name of the local or constant that then holds it. */
  value(node: Typed): string {
    if (node.kind === 'constant') return this.constant(node.value);
    if (node.kind === 'variable') return this.variables.get(node.variable) ?? 'null';
    if (node.kind === 'let') {
      this.variables.set(node.variable, this.value(node.value));
      return this.value(node.body);
    }
    const slot = this.localsInUse++;
    const local = `v${slot}`;
    this.localCount = Math.max(this.localCount, this.localsInUse);
    if (node.kind === 'column') {
      this.lines.push(`${local} = ${this.cellAt(node.index | 0)};`);
      return local;
    }
    this.lines.push(`${local} = null;`, `${local}: {`);
    this.block(node, local);
    this.localsInUse = slot + 1;
    this.lines.push('}');
    return local;
  }

  /** Writes a block that is labelled as its result, `local`, is. Breaking out of it early leaves a null there. */
  private block(node: Extract<Typed, { args: unknown }>, local: string): void {
    const { lines } = this;
    const leaveWith = (value: string): string => `${local} = ${value}; break ${local};`;
    const firstFree = this.localsInUse;
    /** An operand whose value is not needed once the next is begun. */
    const passing = (arg: Typed): string => {
      this.localsInUse = firstFree;
      return this.value(arg);
    };
    const present = (arg: Typed): string => {
      const name = this.value(arg);
      if (arg.kind !== 'constant' || arg.value === null) lines.push(`if (${name} === null) break ${local};`);
      return name;
    };
    switch (node.kind) {
      case 'call': {
        const args = node.args.map((arg, index) => (node.takesNull[index] ? this.value(arg) : present(arg)));
        lines.push(`at = ${this.callNames.push(node.name) - 1};`);
        lines.push(`${local} = ${this.constant(node.run)}(${args.join(', ')});`);
        return;
      }
      case 'compare': {
        const [a, b] = node.args.map(present);
        lines.push(`${local} = ${this.comparison(node.operator, node.args, a, b)};`);
        return;
      }
      case 'and':
      case 'or': {
        const decisive = String(node.kind === 'or');
        lines.push(`${local} = !${decisive};`);
        for (const arg of node.args) {
          const name = passing(arg);
          lines.push(`if (${name} === ${decisive}) { ${leaveWith(decisive)} }`);
          lines.push(`if (${name} === null) ${local} = null;`);
        }
        return;
      }
      case 'coalesce':
        for (const arg of node.args) {
          const name = passing(arg);
          lines.push(`if (${name} !== null) { ${leaveWith(name)} }`);
        }
        return;
      case 'case':
        for (let i = 0; i < node.args.length; i += 2) {
          const isLast = i === node.args.length - 1;
          lines.push(isLast ? '{' : `if (${passing(node.args[i])} === true) {`);
          lines.push(leaveWith(passing(node.args[isLast ? i : i + 1])), '}');
        }
        return;
      case 'try':
        lines.push('try {');
        lines.push(leaveWith(this.value(node.args[0])), '} catch {}');
        lines.push(leaveWith(this.value(node.args[1])));
    }
  }

  private comparison(operator: Comparison, args: readonly Typed[], a: string, b: string): string {
    const [{ type }] = args;
    if (type === 'double' || args.some((arg) => arg.inferred)) return doubleTests[operator](a, b);
    const isOrdered = isNumericType(type) || type === 'date' || type === 'boolean';
    if (isOrdered || (type === 'string' && (operator === '=' || operator === '<>')))
      return `${a} ${symbols[operator]} ${b}`;
    return `${this.constant(compareValues)}(${a}, ${b}) ${symbols[operator]} 0`;
  }

  constant(value: unknown): string {
    return `k${this.constants.push(value) - 1}`;
  }

  /**
   * The statements for one row: those written so far, and then `rest`. `onError` is given the code of a `RowError` that
   * names the function that failed.
   */
  guarded(rest: string, onError: (error: string) => string): string {
    const { callNames } = this;
    const fail = this.constant(
      (cause: unknown, at: number) => new RowError(`${callNames[at]}: ${messageOf(cause)}`, { cause }),
    );
    return [
      'let at = 0; try {',
      ...Array.from({ length: this.localCount }, (_, index) => `let v${index};`),
      this.lines.join('\n'),
      rest,
      `} catch (error) { ${onError(`${fail}(error, at)`)} }`,
    ].join('\n');
  }

  /** Evaluates the code of a function, with the constants in scope. */
  link(code: string): unknown {
    const source = [
      // V8 shares type feedback among functions with the same source, which would stop it inlining constants.
      `'use strict'; // ${programCount++}`,
      ...this.constants.map((_, index) => `const k${index} = k[${index}];`),
      `return ${code};`,
    ].join('\n');
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return (new Function('k', source) as (constants: unknown[]) => unknown)(this.constants);
  }
}

/** Compiles a function of one row, for code that has no batch. compile-batch.ts has the loops over columns. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters
function compileForRow<Result>(result: (program: Program) => string): (row: Row) => Result {
  const program = new Program((position) => `row[${position}]`);
  const body = program.guarded(`return ${result(program)};`, (error) => `throw ${error};`);
  return program.link(`(row) => { ${body} }`) as (row: Row) => Result;
}

/** Compiles an expression. A function that fails on a row throws a `RowError` that names the function. */
export function compile(typed: Typed): (row: Row) => Value {
  return compileForRow((program) => program.value(typed));
}

/** Compiles a condition. Null counts as false. */
export function compilePredicate(typed: Typed): (row: Row) => boolean {
  return compileForRow((program) => `${program.value(typed)} === true`);
}

/** Compiles expressions into one function that makes a new row of their values. */
export function compileRow(cells: readonly Typed[]): (row: Row) => Row {
  return compileForRow(
    (program) => `${program.constant(rowOf)}(${cells.map((cell) => program.value(cell)).join(', ')})`,
  );
}
