// The tests to run while editing: those that need no service, and take a few seconds at most.
import { defineConfig } from 'vitest/config';
import full from './vitest.config.js';

const quick = {
  api: '*',
  converters: '{hocon,transforms,visibility}',
  formats: '{avro-types,csv,csv-escapes,foreign-records,inference,numerals}',
  geo: '{encodings,packed-polygons,planar-shapes,point-batch,space-time-index,wrap}',
  kafka: '{assignor,frames,settings}',
  model: '*',
  motion: '{examples,held-rows,key-routing,mistakes,table-join,ties}',
  operators: '{distinct,group-store,table-join,updates}',
  query: '{dates,filters,parsers,sql,values}',
  runtime: '{checkpoint-schedule,counts,inputs,sender-clock,shuffle,task-loop}',
  sources: '{event-time,intake}',
  sql: '{aggregates,step}',
  state: '{batch-codec,checkpoints,description,keyed-store,released,row-buffer}',
  topology: '{limits,mistakes}',
};

export default defineConfig({
  test: {
    ...full.test,
    include: Object.entries(quick).map(([folder, names]) => `test/${folder}/${names}.test.js`),
    globalSetup: [],
    // Loading the sources anew for each file would take most of the time.
    isolate: false,
  },
});
