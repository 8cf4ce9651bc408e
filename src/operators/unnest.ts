import { z } from 'zod';
import { Batch } from '../model/batch.js';
import { ReusingPool } from '../model/buffer-pool.js';
import { at, ExpressionError, SpecError } from '../model/errors.js';
import { defaultGeometry, matchColumns, rolePositions, type Column } from '../model/schema.js';
import { SelectionVector } from '../model/selection-vector.js';
import { BATCH_ROWS } from '../model/stream.js';
import { isList, isMap, type Value } from '../model/value.js';
import { vectorOf } from '../model/vector.js';
import { checkExpression, type Scope } from '../query/check.js';
import { checkIndex } from '../query/checks/names.js';
import { coerce, coercionCost, described } from '../query/coerce.js';
import { compileColumns } from '../query/compile-batch.js';
import { computedColumn } from '../query/fields.js';
import { typeInfoOf } from '../query/nodes.js';
import { printExpression } from '../query/print.js';
import { expressionSpec } from '../query/specs.js';
import type { Expr } from '../query/tree.js';
import type { Typed } from '../query/typed.js';
import { flatMapStep, type FlatMap } from './row-by-row.js';
import { stepKind, type Planner, type Stream } from './step.js';

const nameSpec = z.string().min(1);

const unnestSpec = z
  .strictObject({
    list: expressionSpec.describe('A SQL expression that gives a list or a map.'),
    as: nameSpec.describe('The column for each item of the list, or each value of the map.'),
    position: nameSpec.optional().describe("A column for the item's place, from 0."),
    key: nameSpec.optional().describe("A column for the map's key."),
    outer: z
      .boolean()
      .default(false)
      .describe('Keeps a row whose list is empty or null, with nulls in the new columns.'),
  })
  .describe('Gives a copy of the row for each item of a list.');

export const unnestStep = stepKind(unnestSpec, (settings, input, planner) => {
  const { list, outer } = settings;
  const scope = planner.scope(input.schema);
  const collection = at(['list'], () => checkCollection(list, scope, '`unnest`', settings.key !== undefined));
  const names = { position: settings.position, key: settings.key, item: settings.as };
  const added: UnnestedColumn[] = [];
  for (const part of PARTS) {
    const [name, path] = [names[part], [part === 'item' ? 'as' : part]];
    if (name === undefined) continue;
    if (added.some(({ column }) => column.name.toLowerCase() === name.toLowerCase()))
      throw new SpecError(`\`${name}\` is here twice. Give each column a name of its own.`, path);
    const replaces = matchColumns(input.schema.columns, name).at(0);
    if (replaces !== undefined && rolePositions(input.schema).includes(replaces))
      throw new SpecError(`\`${name}\` is the rows' time, window or key. Choose another name.`, path);
    // A replaced column is read even so, to hold its place among the others.
    if (replaces !== undefined) scope.use(replaces);
    added.push({ part, column: columnOfPart(part, name, collection), replaces });
  }
  return planUnnest({ expr: list, collection, added, outer }, input, planner);
});

const PARTS = ['position', 'key', 'item'] as const;

/** What a new column tells of an item. */
export type ItemPart = (typeof PARTS)[number];

export interface UnnestedColumn {
  readonly part: ItemPart;
  readonly column: Column;
  /** The position of the input's column whose place it takes. */
  readonly replaces?: number;
}

export interface Unnest {
  readonly expr: Expr;
  /** What `checkCollection` made of `expr`. */
  readonly collection: Typed;
  readonly added: readonly UnnestedColumn[];
  readonly outer: boolean;
}

/** Checks an expression as a list or a map. One whose type only the row tells is a list, unless keys are wanted. */
export function checkCollection(expr: Expr, scope: Scope, who: string, wantsKeys: boolean): Typed {
  const typed = checkExpression(expr, scope);
  const isKeyed = wantsKeys || [typed.type, typed.likely?.type, typed.readsAs].includes('map');
  const type = isKeyed ? 'map' : 'list';
  if (coercionCost(typed, type) !== undefined) return coerce(typed, type, 'UTC', who);
  const wanted = wantsKeys ? 'a map, to give its keys' : 'a list or a map';
  const advice = typed.type === 'string' ? ' Make one with `split` or `parse_json`.' : '';
  throw new ExpressionError(`${who} needs ${wanted}, but this is ${described(typed)}.${advice}`, expr.offset);
}

/** The column that holds one part of each item. An item has the type that `list[i]` has. */
export function columnOfPart(part: ItemPart, name: string, collection: Typed): Column {
  if (part !== 'item') return { name, type: part === 'key' ? 'string' : 'int' };
  // Constants would be folded, and the first item's type taken for that of all.
  const container: Typed = { ...typeInfoOf(collection), kind: 'column', index: 0 };
  const type = collection.type === 'map' ? 'string' : 'int';
  return computedColumn(name, checkIndex(container, { kind: 'column', index: 0, type, offset: 0 }, 0, 'UTC'));
}

/** Gives a copy of each row for each item of its list or entry of its map, in their order. */
export function planUnnest(unnest: Unnest, input: Stream, planner: Planner): Stream {
  const columns = [...input.schema.columns];
  const parts: (ItemPart | undefined)[] = columns.map(() => undefined);
  for (const { part, column, replaces = columns.length } of unnest.added) {
    columns[replaces] = column;
    parts[replaces] = part;
  }
  let { key, geometry } = input.schema;
  if (key) {
    // One keyed row gives several, so the item's place becomes part of their key.
    key = [...key, columns.push({ name: '#item', type: 'int', hidden: true }) - 1];
    parts.push('position');
  }
  if (geometry === undefined || parts[geometry]) geometry = defaultGeometry(columns);
  const flatMap = unnesting(unnest, parts);
  const names = unnest.added.map(({ column }) => column.name).join(', ');
  return planner.add(
    flatMapStep({
      input,
      schema: { ...input.schema, columns, key, geometry },
      description: `unnest ${unnest.outer ? 'outer ' : ''}${printExpression(unnest.expr)} as ${names}`,
      start: () => flatMap,
    }),
  );
}

/** `parts` says what each output column holds. Those with no part are the input's. */
function unnesting({ collection, outer }: Unnest, parts: readonly (ItemPart | undefined)[]): FlatMap {
  const project = compileColumns([collection]);
  const [inputPool, outputPool] = [new ReusingPool(), new ReusingPool()];
  const origins = new Int32Array(BATCH_ROWS);
  return (batch, collector) => {
    const selection = new SelectionVector(batch.length, inputPool.clear());
    const collections = project(batch, selection).column(0);
    for (const { index, error } of selection.failuresInRowOrder()) collector.fail(index, error);

    let cells: Record<ItemPart, Value[]> = { position: [], key: [], item: [] };
    const flush = (): void => {
      const made = cells;
      const { length } = made.item;
      const pool = outputPool.clear();
      const copies = batch.pick(origins, length, pool);
      const output = new Batch(length, parts.length, (position) => {
        const part = parts[position];
        return part ? vectorOf(made[part], pool) : copies.column(position);
      });
      collector.emit(output, origins);
      cells = { position: [], key: [], item: [] };
    };
    const add = (origin: number, position: number | null, key: string | null, item: Value): void => {
      origins[cells.item.length] = origin;
      cells.position.push(position);
      cells.key.push(key);
      if (cells.item.push(item) === BATCH_ROWS) flush();
    };
    for (const index of selection.indexes.subarray(0, selection.count)) {
      const items = collections.at(index);
      let count = 0;
      if (isList(items)) for (const item of items) add(index, count++, null, item);
      else if (isMap(items)) for (const [key, item] of items) add(index, count++, key, item);
      if (count === 0 && outer) add(index, null, null, null);
    }
    flush();
  };
}
