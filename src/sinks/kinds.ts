import { fileSink } from './file.js';
import { kafkaSink } from './kafka.js';
import { mapSink } from './map/map.js';
import { stdoutSink } from './stdout.js';

/** Where a sink can write, by its key in a topology. */
export const sinkKinds = { stdout: stdoutSink, file: fileSink, kafka: kafkaSink, map: mapSink };
