export type { DeadLetter, StreamElement, Step } from './api/stream-element.js';
export { fromRows } from './api/from-rows.js';
export {
  aggregate,
  cql,
  cql2,
  dedupe,
  geofence,
  join,
  select,
  set,
  sql,
  stops,
  top,
  track,
  unnest,
  where,
} from './api/steps.js';
export { table, type Table } from './api/table.js';
export { testDriver } from './api/test-driver.js';
export { toRows } from './api/to-rows.js';
export type { UserStep, UserStepState } from './operators/user-step.js';
export type { UserFunction } from './query/functions/user-function.js';
export type { PlainRow } from './query/plain-values.js';
export type { TestDriver, TestDriverOptions, TestRecords } from './testing/contract.js';
