// The `shp` converter, whose transforms see the geometry and attributes of each shape.
import { basename } from 'node:path';
import { RowError } from '../../model/errors.js';
import { matchColumns, type Column } from '../../model/schema.js';
import { isList, type Value } from '../../model/value.js';
import { lowered } from '../../query/functions/declare.js';
import { apply, dynamic } from '../../query/nodes.js';
import { innerCall, slotOf, transformFunction } from '../../query/transform/functions/declare.js';
import type { Expr } from '../../query/tree.js';
import type { Typed } from '../../query/typed.js';
import type { Records } from '../format.js';
import { inspect } from '../inspect.js';
import { outcomeOf, RecordList } from '../listed-records.js';
import type { Sample } from '../sample.js';
import type { Inputs } from './fields.js';
import { planProgram } from './program.js';
import type { Job, Reader } from './reader.js';

/** A record is the feature's id, then the list of its geometry and attributes, which `columns` describes. */
function inputsFor(columns: readonly Column[] | undefined): Inputs {
  const attribute = (position: number, missing: string, offset: number): Typed => {
    const type = (position < 0 ? undefined : columns?.at(position)?.type) ?? 'null';
    const read = (values: Value): Value => {
      if (position < 0 || !isList(values) || position >= values.length)
        throw new RowError(`the shapefile has no ${missing}`);
      return values[position];
    };
    const typed = apply('shp', read, [{ kind: 'column', index: 1, type: 'list', offset }], { type, offset });
    return type === 'null' ? dynamic(typed) : typed;
  };
  const named = lowered(['name: string'], 'any', ([name], { offset }) => {
    if (name.kind !== 'constant' || typeof name.value !== 'string')
      throw new RowError('the name must be plain text');
    const position = name.value === 'the_geom' ? 0 : (matchColumns(columns ?? [], name.value).at(0) ?? -1);
    return attribute(position, `attribute \`${name.value}\``, offset);
  });
  const id = lowered([], 'string', (_, { offset }) => ({ kind: 'column', index: 0, type: 'string', offset }));
  return {
    width: 2,
    functions: [
      transformFunction('shp', 'An attribute of the shape.', ["shp('NAME')", 'Queens'], named),
      transformFunction(
        'shpFeatureId',
        "The file's name and the shape's number.",
        ['shpFeatureId()', 'zones.1'],
        id,
      ),
    ],
    argument({ index, offset }): Expr {
      if (index === 0) return slotOf(0, 'string', offset);
      return innerCall(
        `$${index}`,
        [],
        offset,
        lowered([], 'any', () => attribute(index - 1, `$${index}`, offset)),
      );
    },
  };
}

export function shapefileReader(job: Job): Reader {
  planProgram(job, inputsFor(undefined));
  const { encoding, zone, log } = job;

  async function* file({ input }: Sample, cursor: Value | undefined): AsyncGenerator<Records> {
    const layout = await inspect(input, { type: 'shapefile', encoding }, { declared: [], zone, log });
    const all = layout.columns ?? [];
    const columns = [...all.slice(-1), ...all.slice(0, -1)];
    const program = planProgram(job, inputsFor(columns));
    const layer = basename(input.name).replace(/\.shp\b.*$/i, '');
    for await (const records of layout.read({ columns, width: columns.length }, cursor)) {
      const list = new RecordList();
      for (const { line, raw, reason } of records.bad) list.add({ line, raw }, new RowError(reason));
      records.batch.rows().forEach((values, index) => {
        const origin = records.origin(index);
        list.add(
          origin,
          outcomeOf(() => program.convert(program.record(`${layer}.${origin.line}`, values), origin.line)),
        );
      });
      yield list.records(records.cursor);
    }
  }
  return { file };
}
