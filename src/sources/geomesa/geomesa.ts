// The `geomesa` source. Every job loads this file, so each store's code is imported only when it is used.
import { withBrokers } from '../../datastores/geomesa/url.js';
import type { Connector, SourceContext, SourceKind } from '../source.js';
import { geomesaSpec, type GeoMesaSourceSettings } from './spec.js';

export const geomesaSource: SourceKind = geomesaSpec.transform((settings) =>
  withBrokers(
    (context: SourceContext) => connectGeoMesa(settings, context),
    settings.read === 'current' ? undefined : settings.url,
  ),
);

export async function connectGeoMesa(
  settings: GeoMesaSourceSettings,
  context: SourceContext,
): Promise<Connector> {
  const { url } = settings;
  if (url.store === 'fs') return (await import('./folder-reader.js')).connectFolder(url, context);
  if (url.store === 'kafka') return (await import('./kafka-reader.js')).connectKafka(url, settings, context);
  return (await import('./table-reader.js')).connectTables(url, context);
}
