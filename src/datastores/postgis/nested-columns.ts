import { withContents } from '../../formats/json/inference.js';
import { isNumericType, type Column } from '../../model/schema.js';
import type { Database, Field } from './database.js';
import { quoted } from './spec.js';
import { columnOfField, elementTypeOf, isJsonField } from './types.js';

const SAMPLE_ROWS = 1000;
/** Of the sampled values, only about this much text is fetched. */
const SAMPLE_CHARACTERS = 1 << 20;

interface Sample {
  /** What JSON calls the values: `object`, `number` and so on. */
  readonly shapes: readonly string[];
  readonly tokens: readonly string[];
}

async function sampleOf(database: Database, relation: string, name: string): Promise<Sample> {
  const rows = await database.rows(
    `select json_typeof(item), case when sum(length(item::text)) over earlier < ${SAMPLE_CHARACTERS} is not false then item end
       from (select to_json(${quoted(name)}) item from ${relation} limit ${SAMPLE_ROWS}) sample
      where json_typeof(item) <> 'null' window earlier as (rows between unbounded preceding and 1 preceding)`,
  );
  return {
    shapes: [...new Set(rows.map(([shape]) => shape ?? ''))],
    tokens: rows.flatMap(([, token]) => token?.trim() ?? []),
  };
}

/** A JSON column is a list or a map if all its sampled values are, and otherwise text. */
function jsonColumn(name: string, { shapes, tokens }: Sample): Column {
  const shape = shapes.length === 1 ? shapes[0] : undefined;
  if (shape === 'array' || shape === 'object')
    return withContents({ name, type: shape === 'array' ? 'list' : 'map' }, tokens);
  const readsAs = shape === 'number' ? 'double' : shape === 'boolean' ? shape : undefined;
  return { name, type: 'string', ...(readsAs && { inferred: true, readsAs }) };
}

/** The type of an array says what its elements are, and only its values say how many dimensions it has. */
function withElements(column: Column, element: Column): Column {
  return { ...column, item: column.item?.type === 'list' ? withElements(column.item, element) : element };
}

/** The column that a PostgreSQL field is read as. The contents of arrays and JSON are inferred from a sample. */
export async function sampledColumn(
  database: Database,
  relation: string,
  { name, type }: Field,
): Promise<Column> {
  const elementType = elementTypeOf(type);
  if (elementType === undefined && !isJsonField(type)) return columnOfField(name, type);
  const sample = await sampleOf(database, relation, name);
  if (elementType === undefined) return jsonColumn(name, sample);
  const column = withContents({ name, type: 'list' }, sample.tokens);
  const element = columnOfField('', elementType);
  return isNumericType(element.type) || element.type === 'boolean' ? withElements(column, element) : column;
}
