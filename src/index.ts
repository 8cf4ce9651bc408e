export type { DeadLetter, Element, PlainRow, Step } from './api/element.js';
export { fromRows } from './api/from-rows.js';
export { aggregate, cql, cql2, dedupe, geofence, join, select, set, sql, top, where } from './api/steps.js';
export { table, type Table } from './api/table.js';
export { toRows } from './api/to-rows.js';
