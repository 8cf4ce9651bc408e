import type { Type } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import { checkExpression } from '../../query/check.js';
import { compile } from '../../query/compile.js';
import { bare, slotOf } from '../../query/transform/functions/declare.js';
import { parseTransform, type OwnFunctions } from '../../query/transform/parse.js';
import { literal, rewrite, type Expr } from '../../query/tree.js';
import { fieldsOf, namesIn, type Inputs } from './fields.js';
import type { Config } from './hocon/config.js';
import type { Job } from './reader.js';

/** Works out one value of a record from its inputs and from the steps before. */
export interface Step {
  /** The name that starts the reason of a dead letter. */
  readonly name: string;
  readonly slot: number;
  /** `null` where only the record tells it. */
  readonly type: Type;
  readonly needs: readonly number[];
  readonly run: (record: Row) => Value;
}

/** A transform that has been parsed, and whose inputs have been claimed. */
export interface Claimed {
  readonly name: string;
  readonly source: Config;
  readonly expr: Expr;
}

const MAX_CHAIN_LENGTH = 500;
const CAST = /^::(int|long|double)$/;
/** Given text that is not empty, these cannot fail, and give such text or its bytes. */
const SAFE_FUNCTIONS = /^(?:md5|murmurHash3|stringToBytes|concatenate|toString)$/;

/** Turns the transforms that are asked for, and the fields that they use, into steps in dependency order. */
export class StepPlanner {
  readonly fields: ReadonlyMap<string, Config>;
  private readonly claimed: Claimed[] = [];
  private readonly byField = new Map<string, Claimed>();
  private readonly chain: string[] = [];

  constructor(
    private readonly job: Job,
    private readonly inputs: Inputs,
    private readonly functions: OwnFunctions,
  ) {
    this.fields = fieldsOf(job.config);
  }

  field(name: string): Claimed | undefined {
    const field = this.fields.get(name);
    if (!field || this.byField.has(name)) return this.byField.get(name);
    if (this.chain.includes(name)) {
      const loop = [...this.chain.slice(this.chain.indexOf(name)), name].join(', then ');
      throw field.mistake(`\`${name}\` needs itself: ${loop}.`);
    }
    if (this.chain.push(name) > MAX_CHAIN_LENGTH)
      throw field.mistake(`Fields need each other more than ${MAX_CHAIN_LENGTH} deep.`);
    const claimed = this.claim(
      name,
      field.at('transform') ?? field.required('name'),
      this.parsed(field),
      field,
    );
    this.chain.pop();
    this.byField.set(name, claimed);
    return claimed;
  }

  /** A transform outside the fields, as the id's is. */
  setting(name: string, source: Config): Claimed {
    return this.claim(name, source, this.parse(source), undefined);
  }

  /** Whether the transform is sure to give text that is not empty, so that nothing depends on running it. */
  isSafe(source: Config): boolean {
    const test = (expr: Expr, depth: number): boolean => {
      if (expr.kind === 'literal') return expr.type === 'string' && expr.value !== '';
      if (expr.kind === 'name') {
        const field = this.fields.get(expr.parts[0]);
        if (expr.parts[0] === '0') return this.inputs.recordIsText === true;
        return field !== undefined && depth < 4 && test(this.parsed(field), depth + 1);
      }
      if (expr.kind !== 'call') return false;
      const name = expr.declaration?.name ?? '';
      if (name === 'uuid') return expr.args.length === 0;
      return SAFE_FUNCTIONS.test(name) && expr.args.every((arg) => test(arg, depth));
    };
    return test(this.parse(source), 0);
  }

  /** Compiles all that has been claimed. The steps' slots follow the inputs. */
  compile(): Map<Claimed, Step> {
    const steps = new Map<Claimed, Step>();
    for (const claimed of this.claimed) {
      const needs: number[] = [];
      const expr = rewrite(claimed.expr, (node) => {
        if (node.kind !== 'name') return undefined;
        const field = this.byField.get(node.parts[0]);
        const step = field && steps.get(field);
        if (step) needs.push(step.slot);
        if (step) return slotOf(step.slot, step.type, node.offset);
        const isPath = node.parts[0] === 'inputFilePath';
        return isPath
          ? literal(this.job.inputName, 'string', node.offset)
          : literal(null, 'null', node.offset);
      });
      const scope = { schema: { columns: [] }, zone: this.job.zone, use: () => undefined };
      const typed = claimed.source.reading(() => bare(checkExpression(expr, scope)));
      const slot = this.inputs.width + steps.size;
      steps.set(claimed, { name: claimed.name, slot, type: typed.type, needs, run: compile(typed) });
    }
    return steps;
  }

  /** The names that transforms use and no field has. As in GeoMesa, they are null. */
  unknownNames(): string[] {
    const names = new Set(this.claimed.flatMap(({ expr }) => namesIn(expr)));
    return [...names].filter((name) => !this.fields.has(name) && name !== 'inputFilePath');
  }

  private parse(source: Config): Expr {
    return source.reading((text) => parseTransform(text, this.functions));
  }

  private parsed(field: Config): Expr {
    const source = field.at('transform');
    return source ? this.parse(source) : { kind: 'name', parts: ['0'], offset: 0 };
  }

  private claim(name: string, source: Config, parsed: Expr, field: Config | undefined): Claimed {
    const bind = (expr: Expr, mayFail: boolean, castTo?: string): Expr => {
      if (expr.kind === 'name' && /^\d+$/.test(expr.parts[0]))
        return this.inputs.argument({
          index: Number(expr.parts[0]),
          field,
          offset: expr.offset,
          castTo,
          mayFail,
        });
      if (expr.kind === 'name') this.field(expr.parts[0]);
      if (expr.kind !== 'call') return expr;
      const cast = CAST.exec(expr.name)?.[1];
      return {
        ...expr,
        args: expr.args.map((arg) =>
          bind(arg, mayFail || expr.name === 'try' || expr.name === 'withdefault', cast),
        ),
      };
    };
    const claimed = { name, source, expr: source.reading(() => bind(parsed, false)) };
    this.claimed.push(claimed);
    return claimed;
  }
}
