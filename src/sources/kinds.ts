import { fileSource } from './file.js';
import { kafkaSource } from './kafka.js';
import { stdinSource } from './stdin.js';

/** Where a source or a table can read from, by its key in a topology. */
export const sourceKinds = { file: fileSource, stdin: stdinSource, kafka: kafkaSource };
