import type { Column } from '../../model/schema.js';
import { isJunction } from '../../query/condition.js';
import { withDeclared } from '../columns.js';
import type { Input, Layout, ReadOptions } from '../format.js';
import { checkColumnCount } from '../limits.js';
import { fieldsOf, type Field } from './fields.js';
import { ParquetFile, seekable, unreadable } from './file.js';
import { canPrune, isBlank } from './pruning.js';
import { fieldNamed, readRecords } from './reader.js';

/** Reads Parquet, and GeoParquet in its WKB and native encodings. Looking at a file reads only its footer. */
export async function parquetLayout(input: Input, options: ReadOptions): Promise<Layout> {
  const { name } = input;
  const openBytes = await seekable(input);
  let fields: Field[];
  let blank: Field[];
  try {
    const file = await ParquetFile.open(await openBytes());
    await file.bytes.close();
    fields = fieldsOf(file.metadata);
    blank = fields.filter((field) => isBlank(field, file.metadata.row_groups));
  } catch (error) {
    throw unreadable(name, error);
  }
  checkColumnCount(name, fields.length);
  const geometries = fields.filter(({ geo }) => geo);
  if (geometries.some(({ crs }) => crs !== geometries[0].crs))
    throw unreadable(name, new Error('its geometry columns are in different coordinate systems'));
  const shown = fields.map(({ column }) => column).filter(({ hidden }) => !hidden);
  const columns = withDeclared(name, shown, options, 'refuse');
  const rounded = new Set<string>();
  const onRounded = (column: Column, decimal: string): void => {
    if (rounded.has(column.name)) return;
    rounded.add(column.name);
    const advice =
      column.type === 'double' ? ` To keep every digit, declare \`schema: {${column.name}: string}\`.` : '';
    options.log.warn(
      `${name}: \`${column.name}\` has decimals such as ${decimal}, which are rounded to doubles.${advice}`,
    );
  };

  return {
    description: geometries.length > 0 ? 'GeoParquet' : 'Parquet',
    columns,
    blank: blank.flatMap(({ column }) => (columns.includes(column) ? [column.name] : [])),
    crs: geometries.at(0)?.crs,
    accepts(part) {
      if (isJunction(part)) return true;
      const field = fieldNamed(fields, part.column.name);
      return field !== undefined && canPrune(field, part, options);
    },
    async *read(selection, cursor) {
      let file: ParquetFile | undefined;
      try {
        file = await ParquetFile.open(await openBytes());
        yield* readRecords(file, selection, Number(cursor ?? 0), { ...options, onRounded });
      } catch (error) {
        throw unreadable(name, error);
      } finally {
        await file?.bytes.close();
      }
    },
  };
}
