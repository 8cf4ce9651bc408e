import { ogcapiSource, wfsSource } from './feature-services.js';
import { feedKinds } from './feeds/kinds.js';
import { fileSource } from './file.js';
import { geomesaSource } from './geomesa/geomesa.js';
import { geoparquetSource } from './geoparquet.js';
import { kafkaSource } from './kafka.js';
import { postgisSource } from './postgis.js';
import { stdinSource } from './stdin.js';

/** Where a source or a table can read from, by its key in a topology. */
export const sourceKinds = {
  file: fileSource,
  stdin: stdinSource,
  kafka: kafkaSource,
  ...feedKinds,
  postgis: postgisSource,
  geoparquet: geoparquetSource,
  wfs: wfsSource,
  ogcapi: ogcapiSource,
  geomesa: geomesaSource,
};
