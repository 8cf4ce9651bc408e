import { UsageError } from '../../model/errors.js';
import { fullName, visibleColumns, type Schema } from '../../model/schema.js';
import { nameFault, placeOfTable, shownDatabase, shownTable } from '../../datastores/postgis/spec.js';
import { lastIdsOf, PublishingWriter } from '../publishing-writer.js';
import { sinkKind, type PlannedSink, type SinkContext } from '../sink.js';
import { postgisSpec, type PostgisSettings } from './spec.js';

export const postgisSink = sinkKind(postgisSpec, planPostgis);

const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];

function planPostgis(settings: PostgisSettings, { schema }: SinkContext): PlannedSink {
  checkNames(schema);
  const { url, table, replace, onRefusedBatch } = settings;
  const manner = schema.key ? 'upserts by key' : 'appends';
  return {
    description: `PostGIS table ${shownTable(table)} at ${shownDatabase(url)} (${replace ? 'empties it, then ' : ''}${manner})`,
    rerun: replace || schema.key ? 'replaces' : 'adds',
    table: placeOfTable(url, table),
    mayRejectAll: onRefusedBatch === 'deadLetter',
    isIntact: async (saved, finished) =>
      (await import('./commits.js')).stillHolds(settings, lastIdsOf(saved), finished),
    probe: async ({ log }) => (await import('./probe.js')).probePostgis(settings, schema, log),
    async open(context) {
      const { PostgisPublisher } = await import('./publisher.js');
      const destination = { schema, target: `postgis ${shownTable(table)}`, onRefusedBatch };
      return new PublishingWriter(destination, new PostgisPublisher(settings, schema, context), context);
    },
    async finish(run) {
      if (!replace) return;
      const { PostgisPublisher } = await import('./publisher.js');
      const publisher = new PostgisPublisher(settings, schema, { ...run, task: undefined });
      await publisher.finish().finally(() => publisher.close());
    },
  };
}

function checkNames(schema: Schema): void {
  for (const position of visibleColumns(schema)) {
    const name = fullName(schema.columns[position]);
    const fault = SYSTEM_COLUMNS.includes(name) ? 'is one that PostgreSQL keeps for itself' : nameFault(name);
    if (fault !== undefined)
      throw new UsageError(`The column name \`${name}\` ${fault}. Rename it with \`select\`.`);
  }
}
