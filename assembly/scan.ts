// Finds the records of CSV and JSON text, and converts the cells in use. src/formats/kernel.ts drives it.
export { PLAN, CELLS, OUT, TEXT } from './scan/memory';
export { setDialect, scanCsv } from './scan/csv';
export { forgetKeys, scanJson, scanJsonMessage, skipJson } from './scan/json';
export { clearMemo, isMemoFull } from './scan/memo';
export { position, line, plan } from './scan/records';
