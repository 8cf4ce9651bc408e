import { placeOfTable, shownDatabase, shownTable } from '../datastores/postgis/spec.js';
import { postgisSpec } from './postgis-spec.js';
import { sourceKind } from './source.js';

export const postgisSource = sourceKind(postgisSpec, async (settings, context) => {
  const { url, table } = settings;
  const known = {
    description: `PostGIS ${table ? `table ${shownTable(table)}` : 'query'} at ${shownDatabase(url)}`,
    bounded: true,
    table: table && placeOfTable(url, table),
  };
  if (context.offline) return { ...known, columns: undefined, partitions: [], accepts: () => true };
  const { connectPostgis } = await import('./postgis-reader.js');
  return { ...known, ...(await connectPostgis(settings, context)) };
});
