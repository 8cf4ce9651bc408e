import { SpecError } from '../model/errors.js';
import { isJunction } from '../query/condition.js';
import { shownService } from '../datastores/ogc/service.js';
import { wfsSpec, ogcapiSpec, type Features } from './feature-services-spec.js';
import { sourceKind, type Connector, type SourceContext } from './source.js';

export const wfsSource = sourceKind(wfsSpec, (settings, context) =>
  connectService('WFS type', settings.type, settings.url, context, async () =>
    (await import('./wfs-reader.js')).wfsFeatures(settings, context),
  ),
);

export const ogcapiSource = sourceKind(ogcapiSpec, (settings, context) =>
  connectService('OGC API collection', settings.collection, settings.url, context, async () =>
    (await import('./ogcapi-reader.js')).ogcapiFeatures(settings, context),
  ),
);

async function connectService(
  kind: string,
  name: string,
  url: string,
  context: SourceContext,
  look: () => Promise<Features>,
): Promise<Connector> {
  if (context.crs !== undefined)
    throw new SpecError('A feature service is asked for longitude and latitude, so leave `crs` out.', [
      'crs',
    ]);
  const description = `${kind} ${name} at ${shownService(url)}`;
  if (context.offline) {
    const accepts: Connector['accepts'] = (part) => isJunction(part) || part.kind === 'box';
    return { description, bounded: true, columns: undefined, partitions: [], accepts };
  }
  const { columns, accepts, read } = await look();
  return {
    description,
    bounded: true,
    columns,
    accepts,
    partitions: [{ name, fingerprint: description, volatile: 'restarts', read }],
  };
}
