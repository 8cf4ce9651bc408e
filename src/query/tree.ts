/** The syntax tree of an expression, which every parser gives and the checker turns into a typed one. */
import type { Type } from '../model/schema.js';
import type { Value } from '../model/value.js';
import type { Declaration } from './functions/declare.js';
import type { Comparison, Typed } from './typed.js';

export type { Comparison };
export type Arithmetic = '+' | '-' | '*' | '/' | '%' | 'div' | '&' | '|' | '^';

/**
 * `and` and `or` take any number of operands, and `in` takes the value and then the list. `like` and `ilike` may
 * have an escape character as a third. `not in`, `is not null` and their like are `not` around the plain form.
 */
export type OperatorName =
  | Comparison
  | Arithmetic
  | '<=>'
  | '||'
  | 'and'
  | 'or'
  | 'not'
  | 'negate'
  | 'is null'
  | 'in'
  | 'between'
  | 'like'
  | 'ilike'
  | 'index';

interface Located {
  /** Where the node is in the text that it was parsed from, in characters. */
  readonly offset: number;
}

export interface Literal extends Located {
  readonly kind: 'literal';
  readonly type: Type;
  readonly value: Value;
}

export interface Interval extends Located {
  readonly kind: 'interval';
  readonly months: number;
  readonly ms: number;
}

/** A column, as `name` or `alias.name`, perhaps followed by the keys that lead into a map. */
export interface Name extends Located {
  readonly kind: 'name';
  readonly parts: readonly string[];
}

/** A position in the row whose type is already known, such as the result of an aggregate. */
export interface Slot extends Located {
  readonly kind: 'slot';
  readonly index: number;
  readonly type: Type;
}

export interface Call extends Located {
  readonly kind: 'call';
  /** In lower case. A function of another language has a prefix, as `cql:min` does. */
  readonly name: string;
  readonly args: readonly Expr[];
  /** `count(distinct x)` */
  readonly distinct: boolean;
  /** `count(*)` */
  readonly star: boolean;
  /** `count(*) filter (where x > 0)` */
  readonly filter?: Expr;
  /** Set by the parser of a language that has its own functions. Without it, `name` is a SQL function. */
  readonly declaration?: Declaration;
}

export interface Operation extends Located {
  readonly kind: 'operation';
  readonly operator: OperatorName;
  readonly args: readonly Expr[];
}

export interface Case extends Located {
  readonly kind: 'case';
  /** Present in `case x when 1 then ...`. */
  readonly subject?: Expr;
  readonly branches: readonly { readonly when: Expr; readonly then: Expr }[];
  readonly otherwise: Expr;
}

export interface Cast extends Located {
  readonly kind: 'cast';
  readonly operand: Expr;
  /** `timestamp` is the type `date`, but never drops the time of day. */
  readonly to: Exclude<Type, 'null'> | 'timestamp';
  /** `try_cast`: a value that does not convert becomes null. */
  readonly lenient: boolean;
}

export interface SortKey {
  readonly expr: Expr;
  readonly descending: boolean;
  /** Where nulls go in the result. As in Spark, they are the least value unless the text says otherwise. */
  readonly nullsFirst: boolean;
}

/** The rows around a row that an aggregate sums up. Its ends are distances from that row, negative before it. */
export interface Frame {
  readonly unit: 'rows' | 'range';
  readonly start: number;
  readonly end: number;
  /** Whether the distances were written as intervals, and so are milliseconds. */
  readonly isTime: boolean;
}

export interface WindowSpec {
  /** A named window that this one adds to. The parser of a query writes it out. */
  readonly base?: Name;
  readonly partitionBy: readonly Expr[];
  readonly orderBy: readonly SortKey[];
  readonly frame?: Frame;
}

/** A window function. Its children are the call's own and the window's, so no walk takes the call for an aggregate. */
export interface Over extends Located {
  readonly kind: 'over';
  readonly call: Call;
  readonly ignoreNulls: boolean;
  readonly window: WindowSpec;
}

/** A query in an expression. The `select` around it holds the query, by this node's offset. */
export interface Subquery extends Located {
  readonly kind: 'subquery';
  readonly form: 'scalar' | 'in' | 'exists';
  /** The value before `in`. Planning adds the columns that the query reads of the one around it. */
  readonly args: readonly Expr[];
  readonly text: string;
  /** Set once the query is planned: gives what works out the node's value. */
  readonly check?: (args: readonly Typed[], zone: string) => Typed;
}

/** The syntax tree that every expression language parses into. */
export type Expr = Literal | Interval | Name | Slot | Call | Operation | Case | Cast | Over | Subquery;

export function literal(value: Value, type: Type, offset: number): Literal {
  return { kind: 'literal', type, value, offset };
}

export function operation(operator: OperatorName, args: readonly Expr[], offset: number): Operation {
  return { kind: 'operation', operator, args, offset };
}

export function call(name: string, args: readonly Expr[], offset: number, declaration?: Declaration): Call {
  const plain: Call = { kind: 'call', name: name.toLowerCase(), args, distinct: false, star: false, offset };
  return declaration ? { ...plain, declaration } : plain;
}

export function children(expr: Expr): readonly Expr[] {
  switch (expr.kind) {
    case 'call':
      return expr.filter ? [...expr.args, expr.filter] : expr.args;
    case 'operation':
    case 'subquery':
      return expr.args;
    case 'over':
      return [
        ...children(expr.call),
        ...expr.window.partitionBy,
        ...expr.window.orderBy.map((key) => key.expr),
      ];
    case 'cast':
      return [expr.operand];
    case 'case':
      return [
        ...(expr.subject ? [expr.subject] : []),
        ...expr.branches.flatMap(({ when, then }) => [when, then]),
        expr.otherwise,
      ];
    default:
      return [];
  }
}

/**
 * Copies a tree from the top down. Where `replace` gives a node, that node takes the place and is not looked into.
 * Where it gives `undefined`, the walk goes on into the children.
 */
export function rewrite(expr: Expr, replace: (node: Expr) => Expr | undefined): Expr {
  const replacement = replace(expr);
  if (replacement) return replacement;
  const visit = (child: Expr): Expr => rewrite(child, replace);
  switch (expr.kind) {
    case 'call':
      return mapCall(expr, visit);
    case 'operation':
    case 'subquery':
      return { ...expr, args: expr.args.map(visit) };
    case 'over': {
      const partitionBy = expr.window.partitionBy.map(visit);
      const orderBy = expr.window.orderBy.map((key) => ({ ...key, expr: visit(key.expr) }));
      return { ...expr, call: mapCall(expr.call, visit), window: { ...expr.window, partitionBy, orderBy } };
    }
    case 'cast':
      return { ...expr, operand: visit(expr.operand) };
    case 'case':
      return {
        ...expr,
        ...(expr.subject && { subject: visit(expr.subject) }),
        branches: expr.branches.map(({ when, then }) => ({ when: visit(when), then: visit(then) })),
        otherwise: visit(expr.otherwise),
      };
    default:
      return expr;
  }
}

function mapCall(expr: Call, visit: (child: Expr) => Expr): Call {
  return { ...expr, args: expr.args.map(visit), ...(expr.filter && { filter: visit(expr.filter) }) };
}
