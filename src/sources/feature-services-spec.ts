import { z } from 'zod';
import { httpSettings } from '../datastores/http.js';
import type { Connector, Partition } from './source.js';

const pageRows = z.int().positive().default(1000).describe('How many features to ask for at a time.');

export const wfsSpec = z
  .strictObject({
    ...httpSettings,
    type: z.string().min(1).describe('The feature type, such as `geomesa:gdelt`.'),
    pageRows,
    sortBy: z.string().optional().describe('A property to order by, for a server whose pages need one.'),
  })
  .describe('Reads a feature type of a WFS 2.0 to its end.');

export const ogcapiSpec = z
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
