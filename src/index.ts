export type { DeadLetter, Element, Step } from './api/element.js';
export { fromRows } from './api/from-rows.js';
export { aggregate, cql, cql2, dedupe, geofence, join, select, set, sql, top, where } from './api/steps.js';
export { table, type Table } from './api/table.js';
export { toRows } from './api/to-rows.js';
export type { UserStep, UserStepState } from './operators/user-step.js';
export type { UserFunction } from './query/functions/user-function.js';
export type { PlainRow } from './query/plain-values.js';
