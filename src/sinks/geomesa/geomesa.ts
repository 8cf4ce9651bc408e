import { findingsOf } from '../../model/finding.js';
import { PublishingWriter } from '../publishing-writer.js';
import { sinkKind, type PlannedSink, type SinkContext } from '../sink.js';
import { planFeatures } from './features.js';
import { geomesaSpec, type GeoMesaSettings } from './spec.js';

export const geomesaSink = sinkKind(geomesaSpec, planGeoMesa);

function planGeoMesa(settings: GeoMesaSettings, { schema }: SinkContext): PlannedSink {
  const { url, onRefusedBatch } = settings;
  const features = planFeatures(settings, schema);
  return {
    description: `GeoMesa type ${url.shown} (${features.hasOwnIds ? 'upserts by id' : 'appends'})`,
    rerun: features.hasOwnIds ? 'replaces' : 'adds',
    table: url.shown,
    mayRejectAll: onRefusedBatch === 'deadLetter',
    probe: ({ log }) =>
      findingsOf(async () => (await import('./table-type.js')).probeTables(url, features, log)),
    async open(context) {
      const { TablePublisher } = await import('./table-publisher.js');
      const publisher = await TablePublisher.connect(url, features, context);
      return new PublishingWriter({ schema, target: url.shown, onRefusedBatch }, publisher, context);
    },
  };
}
