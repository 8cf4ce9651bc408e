import { fileSink } from './file.js';
import { geomesaSink } from './geomesa/geomesa.js';
import { geoparquetSink } from './geoparquet/geoparquet.js';
import { kafkaSink } from './kafka.js';
import { mapSink } from './map/map.js';
import { postgisSink } from './postgis/postgis.js';
import { stdoutSink } from './stdout.js';
import { webhookSink } from './webhook.js';

/** Where a sink can write, by its key in a topology. */
export const sinkKinds = {
  stdout: stdoutSink,
  file: fileSink,
  postgis: postgisSink,
  geoparquet: geoparquetSink,
  webhook: webhookSink,
  kafka: kafkaSink,
  map: mapSink,
  geomesa: geomesaSink,
};
