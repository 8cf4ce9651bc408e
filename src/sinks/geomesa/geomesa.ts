// The `geomesa` sink. Every job loads this file, so each store's code is imported only when it is opened.
import { resolve } from 'node:path';
import {
  checkSameCluster,
  defaultTopicOf,
  typeFolderPath,
  withBrokers,
  type FolderUrl,
  type KafkaUrl,
  type SortedStoreUrl,
} from '../../datastores/geomesa/url.js';
import { labelColumns } from '../../formats/labels.js';
import { at, SpecError } from '../../model/errors.js';
import { findingsOf } from '../../model/finding.js';
import { shownPath } from '../../model/paths.js';
import { checkWritable } from '../file.js';
import { PublishingWriter } from '../publishing-writer.js';
import type { PlannedSink, SinkContext, SinkKind } from '../sink.js';
import { planFeatures, type PlannedFeatures } from './features.js';
import { geomesaSpec, type GeoMesaSettings } from './spec.js';

const PUBLISH_EVERY_MS = 10_000;

export const geomesaSink: SinkKind = geomesaSpec.transform((settings) =>
  withBrokers((context: SinkContext) => planGeoMesa(settings, context), settings.url),
);

function planGeoMesa(settings: GeoMesaSettings, context: SinkContext): PlannedSink {
  const { url } = settings;
  if (settings.publishEvery !== undefined && url.store !== 'fs')
    throw new SpecError(
      'Only a `geomesa-fs:` store has this. The others get their rows at each checkpoint.',
      ['publishEvery'],
    );
  const features = planFeatures(settings, context.schema);
  const replaces = url.store === 'fs' ? features.areUpdates : features.hasOwnIds;
  const planned =
    url.store === 'fs'
      ? planFolder(url, features, settings, context)
      : url.store === 'kafka'
        ? planTopic(url, features, settings, context)
        : planTables(url, features, settings, context);
  const place = planned.folder === undefined ? url.shown : shownPath(planned.folder);
  return {
    description: `GeoMesa type ${place} (${replaces ? 'upserts by id' : 'appends'})`,
    rerun: replaces ? 'replaces' : 'adds',
    mayRejectAll: settings.onRefusedBatch === 'deadLetter',
    lacksLabels: !features.isLabelled && labelColumns(context.schema).length === 0,
    ...planned,
  };
}

type Planned = Omit<PlannedSink, 'description' | 'rerun'>;

function planTables(
  url: SortedStoreUrl,
  features: PlannedFeatures,
  { onRefusedBatch }: GeoMesaSettings,
  { schema }: SinkContext,
): Planned {
  return {
    table: url.shown,
    probe: ({ log }) =>
      findingsOf(async () => (await import('./table-type.js')).probeTables(url, features, log)),
    async open(context) {
      const { TablePublisher } = await import('./table-publisher.js');
      const publisher = await TablePublisher.connect(url, features, context);
      return new PublishingWriter({ schema, target: url.shown, onRefusedBatch }, publisher, context);
    },
  };
}

function planTopic(
  url: KafkaUrl,
  features: PlannedFeatures,
  { onRefusedBatch }: GeoMesaSettings,
  { kafka }: SinkContext,
): Planned {
  at(['url'], () => checkSameCluster(url, kafka));
  return {
    // Only the catalog knows the type's topic, so it is `table` that shows a job which reads its own output.
    topic: defaultTopicOf(url),
    table: url.shown,
    probe: ({ kafka: { cluster, fetcher } = {} }) =>
      findingsOf(async () => {
        const { prepareTopicType } = await import('./kafka-writer.js');
        if (cluster && fetcher)
          await prepareTopicType({ cluster, fetcher, registry: undefined }, url, features);
        return [];
      }),
    open: async (context) =>
      (await import('./kafka-writer.js')).openTopicWriter(url, features, onRefusedBatch, context),
  };
}

function planFolder(
  url: FolderUrl,
  features: PlannedFeatures,
  settings: GeoMesaSettings,
  context: SinkContext,
): Planned {
  const folder = typeFolderPath(resolve(context.folderOf(url.root), url.root), url.type);
  checkWritable(folder, true);
  return {
    folder,
    isIntact: async (saved) => (await import('../geoparquet/staging-writer.js')).isIntact(folder, saved),
    probe: () =>
      findingsOf(async () =>
        (await import('./folder-filing.js')).prepareFolder(folder, features).then(() => []),
      ),
    async open(writerContext) {
      const { StagingWriter } = await import('../geoparquet/staging-writer.js');
      const { FolderFiling, prepareFolder } = await import('./folder-filing.js');
      const everyMs = settings.publishEvery ?? PUBLISH_EVERY_MS;
      return new StagingWriter(
        new FolderFiling(await prepareFolder(folder, features), features, everyMs, writerContext),
        writerContext,
      );
    },
  };
}
