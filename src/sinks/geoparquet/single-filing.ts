import { rm } from 'node:fs/promises';
import { basename, dirname, join, parse } from 'node:path';
import type { Format } from '../../formats/format-kind.js';
import { ParquetOutput } from '../../formats/parquet/writer.js';
import type { Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import type { WriterContext } from '../sink.js';
import { FileRows } from './file-rows.js';
import type { Filing } from './staging-writer.js';

const GROUP_ROWS = 65_536;

/** Writes all rows, in order, to one file, which appears when the job ends or stops. It is Parquet, unless `build` is given. */
export class SingleFiling implements Filing {
  readonly root: string;
  readonly staging: string;
  readonly rows: FileRows;
  readonly opensWithFiles = true;

  constructor(
    readonly path: string,
    schema: Schema,
    private readonly context: WriterContext,
    private readonly build?: Format['build'],
  ) {
    this.root = dirname(path);
    this.staging = `.${basename(path)}.geoweir`;
    this.rows = new FileRows(schema, 'listed');
  }

  async open(): Promise<void> {
    if (this.context.saved === undefined)
      await rm(join(this.root, this.staging), { recursive: true, force: true });
  }

  async stage(
    batches: AsyncIterable<Row[]>,
    newFile: (final: string) => string,
    isFirst: boolean,
  ): Promise<void> {
    if (this.build) {
      const { columns, geometry } = this.rows.shape;
      const [path, earlier] = [newFile(basename(this.path)), isFirst ? undefined : this.path];
      return this.build({ path, earlier, title: parse(this.path).name, columns, geometry, rows: batches });
    }
    const output = await ParquetOutput.create(newFile(basename(this.path)), this.rows.shape);
    let group: Row[] = [];
    for (const source of isFirst ? [batches] : [this.rows.readBack(this.path), batches]) {
      for await (const batch of source) {
        for (const row of batch) {
          if (group.push(row) < GROUP_ROWS) continue;
          await output.addGroup(group);
          group = [];
        }
      }
    }
    await output.addGroup(group);
    await output.finish();
  }
}
