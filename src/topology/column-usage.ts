import type { Column, Schema } from '../model/schema.js';
import type { Scope } from '../query/check.js';
import type { AddedFunctions } from '../query/functions/library.js';

/** Records which columns a plan reads, so that sources can skip the rest. It tracks them by object identity. */
export class ColumnUsage {
  private readonly used = new Set<Column>();
  private readonly originals = new Map<Column, readonly Column[]>();

  /** `functions` are offered in every scope that it makes. */
  constructor(private readonly functions: AddedFunctions = []) {}

  scope(schema: Schema): Scope {
    return { schema, functions: this.functions, use: (position) => this.use(schema.columns[position]) };
  }

  aliased(columns: readonly Column[], alias: string): Column[] {
    return columns.map((column) =>
      this.copy(column, { alias: column.alias === undefined ? alias : `${alias}.${column.alias}` }),
    );
  }

  /** Reading the copy counts as reading its original. */
  copy(column: Column, changes: Partial<Column>): Column {
    return this.merged({ ...column, ...changes }, [column]);
  }

  /** Reading `column` counts as reading each of `originals`. */
  merged(column: Column, originals: readonly Column[]): Column {
    this.originals.set(column, originals);
    return column;
  }

  has(column: Column): boolean {
    return this.used.has(column);
  }

  private use(column: Column | undefined): void {
    if (!column || this.used.has(column)) return;
    this.used.add(column);
    for (const original of this.originals.get(column) ?? []) this.use(original);
  }
}
