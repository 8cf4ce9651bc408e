// Makes a feature type in HBase or Accumulo, or checks that Geoweir can keep an existing one as GeoMesa would.
import { entriesFor, typeIn } from '../../datastores/geomesa/catalog.js';
import { columnGroupsOf, familyOf } from '../../datastores/geomesa/feature-cells.js';
import {
  defaultAttributes,
  indexEntriesOf,
  indexesOf,
  indexVersions,
  type StoreKind,
} from '../../datastores/geomesa/indexes.js';
import {
  isPartitioned,
  openTableStore,
  type StoredType,
  type TableStore,
} from '../../datastores/geomesa/table-store.js';
import type { SortedStoreUrl } from '../../datastores/geomesa/url.js';
import {
  escapedName,
  hasAttributeLabels,
  specOf,
  unsupported,
  withUserData,
  type FeatureType,
} from '../../formats/geomesa/feature-type.js';
import { GeoweirError } from '../../model/errors.js';
import type { Finding } from '../../model/finding.js';
import type { Log } from '../../model/log.js';
import type { PlannedFeatures } from './features.js';

/** Random ids are hex, so these cut the index by id into even parts. */
const ID_SPLITS = ['4', '8', 'c'];

/** A type that is ready to be written, or that `create` makes so. */
interface Prepared {
  readonly stored: StoredType;
  readonly create?: () => Promise<void>;
}

/** Looks at the store, and throws if the rows cannot go there. It writes nothing. */
export async function prepareType(store: TableStore, features: PlannedFeatures): Promise<Prepared> {
  const catalog = await store.catalog();
  const found = typeIn(catalog, store.url.type);
  const prepared = found ? { stored: store.describe(found, catalog) } : newType(store, features.newType());
  checkWritable(prepared.stored, store.url.store, features);
  features.mapTo(prepared.stored.type);
  if (features.isLabelled) await checkLabelsKept(store);
  return prepared;
}

export async function probeTables(
  url: SortedStoreUrl,
  features: PlannedFeatures,
  log: Log,
): Promise<Finding[]> {
  const store = await openTableStore(url, undefined, { log });
  await prepareType(store, features).finally(() => store.close());
  return [];
}

export async function checkLabelsKept(store: TableStore): Promise<void> {
  if ((await store.patiently((client) => client.labels())) !== 'ignored') return;
  throw new GeoweirError(
    'STORE_REFUSED',
    `${store.client.name} would drop the features' labels, and show them to all. Turn on its VisibilityController, ` +
      'or write them with no labels by giving the sink `label: "\'\'"`.',
  );
}

function checkWritable(
  { type, indexes, unknown, ids }: StoredType,
  store: StoreKind,
  features: PlannedFeatures,
): void {
  const strange = unknown.find(({ isWritten }) => isWritten);
  const isByAttribute = hasAttributeLabels(type);
  const obstacle = [
    strange && `has the index ${strange.name} ${strange.version}, which Geoweir cannot keep up to date`,
    !indexes.some(({ isWritten }) => isWritten) && 'lists no index',
    isPartitioned(type) && 'has `geomesa.table.partition`',
    store === 'hbase' && type.userData.has('geomesa.feature.expiry') && 'has `geomesa.feature.expiry`',
    store === 'hbase' && isByAttribute && 'has labels by attribute, which HBase cannot keep',
    isByAttribute && columnGroupsOf(type).size > 0 && 'has both `column-groups` and labels by attribute',
    features.hasOwnIds && !ids?.isWritten && 'has no index by id, through which features are replaced',
  ].find((each) => typeof each === 'string');
  if (obstacle !== undefined)
    throw unsupported(`Nothing was written to the type \`${type.name}\`, as it ${obstacle}.`);
}

/** The entries of `geomesa.indices` that GeoMesa would give a new type. */
function defaultIndexes(type: FeatureType, store: StoreKind): string[] {
  const { attributes, geometry, date, userData } = type;
  const curve = geometry === undefined ? undefined : attributes[geometry].binding === 'Point' ? 'z' : 'xz';
  const spatial = curve === undefined ? [] : [...(date === undefined ? [] : [`${curve}3`]), `${curve}2`];
  const enabled = userData
    .get('geomesa.indices.enabled')
    ?.split(',')
    .map((each) => each.trim());
  return (enabled ?? [...spatial, 'id', 'attr']).flatMap((entry) => {
    const [name, ...named] = entry.split(':');
    const usual = defaultAttributes(name, type).map((positions) =>
      positions.map((at) => attributes.at(at)?.name ?? ''),
    );
    return (named.length > 0 ? [named] : indexVersions.has(name) ? usual : [[]]).map((names) => {
      const option = attributes.find((attribute) => attribute.name === names[0])?.options.get('index');
      const isJoin = store === 'accumulo' && (name === 'join' || (name === 'attr' && option === 'join'));
      const kind = isJoin ? 'join' : name === 'join' ? 'attr' : name;
      return `${kind}:${indexVersions.get(kind)?.at(-1) ?? 1}:3:${names.join(':')}`;
    });
  });
}

function newType(store: TableStore, given: FeatureType): Prepared {
  const { catalog, store: kind } = store.url;
  const type = withUserData(given, {
    // Geoweir keeps no statistics, and GeoMesa would trust an empty table of them.
    ...(kind === 'accumulo' && { 'geomesa.stats.enable': 'false' }),
    'geomesa.indices': defaultIndexes(given, kind).join(','),
  });
  const indexes = indexEntriesOf(type).flatMap((entry) => indexesOf(entry, type, kind) ?? []);
  const tables = indexes.map(({ name, attributes, version, catalogKeys }): [string, string] => [
    catalogKeys[0],
    [catalog, escapedName(type.name), name, ...attributes.map(escapedName), `v${version}`].join('_'),
  ]);
  const entries = entriesFor(type.name, specOf(type), tables);
  const stored = store.describe(type, new Map(entries));
  async function create(): Promise<void> {
    const making = stored.indexes.map((index) => {
      const splits =
        index.name === 'id' ? ID_SPLITS.map((split) => Buffer.from(split)) : index.prefixes.slice(1);
      return store.createTable(
        index.tables[0],
        [familyOf(index, type), ...columnGroupsOf(type).keys()],
        splits,
      );
    });
    await Promise.all([store.createCatalog(), ...making]);
    await store.register(entries);
  }
  return { stored, create };
}
