import { z } from 'zod';
import { geomesaUrlSpec } from '../../datastores/geomesa/url.js';
import { sourceKind } from '../source.js';

const geomesaSpec = z
  .strictObject({ url: geomesaUrlSpec })
  .describe("Reads a feature type from one of GeoMesa's own stores.");

export const geomesaSource = sourceKind(geomesaSpec, async ({ url }, context) => {
  const known = {
    description: `GeoMesa type ${url.shown}`,
    bounded: true,
    table: url.shown,
    enforcesLabels: true,
  };
  // Only the store knows the default date, and any name stands for it among unknown columns.
  if (context.offline)
    return { ...known, columns: undefined, partitions: [], accepts: () => true, defaults: { date: 'dtg' } };
  const { connectTables } = await import('./table-reader.js');
  return { ...known, ...(await connectTables(url, context)) };
});
