import type { Format } from '../format-kind.js';
import { textTable } from './encoder.js';

/** Aligned columns for people to read. It can only be written. */
export const table: Format = {
  name: 'table',
  label: 'a table',
  endings: ['txt'],
  text: { encoder: textTable, buffersRows: true },
};
