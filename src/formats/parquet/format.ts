import type { Format } from '../format-kind.js';

/** Parquet and GeoParquet. A file is read from its end, and a filter may spare all the rest of it. */
export const parquet: Format = {
  name: 'parquet',
  label: 'Parquet',
  endings: ['parquet', 'geoparquet'],
  files: {
    access: 'seekable',
    // eslint-disable-next-line no-control-regex -- A CSV header can start with these letters too.
    recognizes: ({ bytes }) => /^PAR1[^]*[\0-\x08\x15]/.test(bytes.toString('latin1', 0, 64)),
    layout: async ({ input }, _, options) => (await import('./layout.js')).parquetLayout(input, options),
  },
  binary: 'staged',
};
