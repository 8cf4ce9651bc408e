import { z } from 'zod';
import { SpecError } from '../model/errors.js';
import { isJunction } from '../query/condition.js';
import { httpSettings } from '../datastores/http.js';
import { shownService } from '../datastores/ogc/service.js';
import { sourceKind, type Connector, type Partition, type SourceContext } from './source.js';

const pageRows = z.int().positive().default(1000).describe('How many features to ask for at a time.');

const wfsSpec = z
  .strictObject({
    ...httpSettings,
    type: z.string().min(1).describe('The feature type, such as `geomesa:gdelt`.'),
    pageRows,
    sortBy: z.string().optional().describe('A property to order by, for a server whose pages need one.'),
  })
  .describe('Reads a feature type of a WFS 2.0 to its end.');

const ogcapiSpec = z
  .strictObject({
    ...httpSettings,
    collection: z.string().min(1).describe('The id of the collection.'),
    pageRows,
  })
  .describe('Reads a collection of an OGC API Features service to its end. `url` is its landing page.');

export type WfsSettings = z.output<typeof wfsSpec>;
export type OgcapiSettings = z.output<typeof ogcapiSpec>;

/** What a service has shown of one set of features. */
export type Features = Pick<Connector, 'columns' | 'accepts'> & Pick<Partition, 'read'>;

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
