// Hands each checkpoint's rows to a type in HBase or Accumulo, in their order and from one writer.
import { catalogKey } from '../../datastores/geomesa/catalog.js';
import { openTableStore, type TableStore } from '../../datastores/geomesa/table-store.js';
import type { SortedStoreUrl } from '../../datastores/geomesa/url.js';
import { rowRange } from '../../datastores/sorted-store.js';
import { staleWriter, type Publication, type Published, type Publisher } from '../publishing-writer.js';
import type { RefusalGuard } from '../refusals.js';
import type { WriterContext } from '../sink.js';
import type { PlannedFeatures } from './features.js';
import { IndexWriter } from './index-writer.js';
import { prepareType } from './table-type.js';

/** What the catalog's note of a task's last batch starts with. A stored format. */
const NOTE_VERSION = '1 ';

/** The catalog notes each task's last batch. That shows a batch that is written already, and a writer that is stale. */
export class TablePublisher implements Publisher {
  private readonly noteKey: string;
  private writer: IndexWriter | undefined;

  static async connect(
    url: SortedStoreUrl,
    features: PlannedFeatures,
    context: WriterContext,
  ): Promise<TablePublisher> {
    return new TablePublisher(await openTableStore(url, undefined, context), features, context);
  }

  private constructor(
    private readonly store: TableStore,
    private readonly features: PlannedFeatures,
    private readonly context: WriterContext,
  ) {
    const { runId, name, task = '' } = context;
    this.noteKey = catalogKey(store.url.type, ['geoweir', 'batch', runId, name, task].join('.'));
  }

  async open(lastIds: readonly string[]): Promise<void> {
    const { stored, create } = await prepareType(this.store, this.features);
    if (create && !lastIds.includes('')) throw staleWriter(this.store.url.shown);
    await create?.();
    if (create)
      this.context.log.info(`Made the feature type \`${stored.type.name}\` in ${this.store.place}.`);
    await this.lastBatchAmong(lastIds);
    this.writer = new IndexWriter(this.store, stored, this.features, this.context.log);
  }

  async publish(batch: Publication, newGuard: () => RefusalGuard): Promise<Published> {
    const { writer } = this;
    if (!writer) throw new Error('The publisher is not open.');
    const guard = newGuard();
    const { edits, refusals } = writer.editsOf(batch, guard);
    const checkTurn = (): Promise<string> => this.lastBatchAmong([batch.previous, batch.id]);
    // Its rows were written before a crash, and later ones of another task may have replaced them.
    if ((await checkTurn()) === batch.id) return { refusals, guard };
    await writer.apply(edits, checkTurn);
    await checkTurn();
    await this.store.register([[this.noteKey, NOTE_VERSION + batch.id]]);
    return { refusals, guard };
  }

  close(): void {
    this.store.close();
  }

  private async lastBatchAmong(expected: readonly string[]): Promise<string> {
    const note =
      (await this.store.entries(rowRange(Buffer.from(this.noteKey)))).get(this.noteKey) ?? NOTE_VERSION;
    const last = expected.find((id) => note === NOTE_VERSION + id);
    if (last === undefined) throw staleWriter(this.store.url.shown);
    return last;
  }
}
