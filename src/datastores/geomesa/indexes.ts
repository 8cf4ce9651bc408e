// The indexes that a feature type lists in `geomesa.indices`, and the row keys of each.
import type { FeatureType } from '../../formats/geomesa/feature-type.js';
import { uuidBytes, uuidText } from '../../formats/geomesa/kryo.js';
import { isGeometryType } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import { shardOf } from './key-parts.js';
import { attributeKeys, endOfKey, keysOf, NO_KEYS, spatialKeys, type KeySpace } from './key-spaces.js';

export type StoreKind = 'hbase' | 'accumulo';

/** One entry of `geomesa.indices`, which is `NAME:VERSION:MODE:ATTRIBUTE...`. */
export interface IndexEntry {
  readonly name: string;
  readonly version: number;
  readonly isRead: boolean;
  readonly isWritten: boolean;
  /** Empty before GeoMesa 2.2, when the type's defaults and options told the attributes. */
  readonly attributes: readonly string[];
}

export interface Index extends IndexEntry {
  /** As in `z3 7 on geom, dtg`. */
  readonly title: string;
  /** The keys of the catalog that may name its table. */
  readonly catalogKeys: readonly string[];
  readonly family: string;
  /** Its cells hold only the default geometry, the default date and the attributes with `index-value`. */
  readonly isJoin: boolean;
  /** What its row keys start with, for each shard. */
  readonly prefixes: readonly Buffer[];
  readonly space: KeySpace;
  readonly hasUuids: boolean;
}

/** For each index: the oldest version that Geoweir knows, the first with no shared tables, and the newest. */
export const indexVersions = new Map([
  ['id', [3, 4, 4]],
  ['z2', [4, 5, 5]],
  ['z3', [5, 6, 7]],
  ['xz2', [1, 2, 2]],
  ['xz3', [1, 2, 3]],
  ['attr', [7, 8, 8]],
  ['join', [7, 8, 8]],
]);

/** Old specs number some indexes in their store's own way. */
const oldNames: Record<StoreKind, Partial<Record<string, readonly [string, number]>>> = {
  hbase: { 'id:1': ['id', 3], 'z2:2': ['z2', 4], 'z3:2': ['z3', 5], 'attr:5': ['attr', 7] },
  accumulo: { 'records:2': ['id', 3], 'records:3': ['id', 3] },
};

const DEFAULT_SHARDS = 4;

export function indexEntriesOf({ userData }: FeatureType): IndexEntry[] {
  const entries = (userData.get('geomesa.indices') ?? '').split(',').filter((entry) => entry !== '');
  return entries.map((entry) => {
    const [name, version, mode = '3', ...attributes] = entry.trim().split(':');
    return {
      name,
      version: Number(version),
      isRead: (Number(mode) & 1) !== 0,
      isWritten: (Number(mode) & 2) !== 0,
      attributes: attributes.filter((attribute) => attribute !== ''),
    };
  });
}

/** The indexes that an entry stands for, or undefined if Geoweir does not understand it. */
export function indexesOf(entry: IndexEntry, type: FeatureType, store: StoreKind): Index[] | undefined {
  const renamed =
    entry.attributes.length === 0 ? oldNames[store][`${entry.name}:${entry.version}`] : undefined;
  const [name, version] = renamed ?? [entry.name, entry.version];
  const [oldest, unshared, newest] = indexVersions.get(name) ?? [Infinity];
  if (!(version >= oldest && version <= newest)) return undefined;
  const { attributes, userData } = type;
  const isOld = version < unshared;
  const isAttribute = name === 'attr' || name === 'join';
  const hasUuids =
    userData.get('geomesa.fid.uuid') === 'true' && userData.get('geomesa.fid.uuid-encoded') !== 'false';
  const splits = isAttribute ? ['attr'] : [name.slice(-2), 'z'];
  const setting = splits
    .map((kind) => userData.get(`geomesa.${kind}.splits`))
    .find((each) => each !== undefined);
  const shards = name === 'id' ? 1 : Number(setting ?? DEFAULT_SHARDS);
  const isShared = isOld && userData.get('geomesa.table.sharing') === 'true';
  const sharing = Buffer.from((isShared && userData.get('geomesa.table.sharing.prefix')) || '');

  const indexOn = (positions: readonly number[]): Index | undefined => {
    const space = positions.includes(-1) ? undefined : keySpaceOf(name, version, positions, type);
    if (!space) return undefined;
    const names = positions.map((position) => attributes[position].name);
    const isJoin =
      name === 'join' ||
      (isOld &&
        isAttribute &&
        store === 'accumulo' &&
        attributes[positions[0]].options.get('index') !== 'full');
    const filed = [entry, { name, version }, { name: isAttribute ? 'attr' : name, version }];
    // The old attribute index has one table for all attributes.
    const which = isOld && isAttribute ? [positions[0] >> 8, positions[0]] : [];
    return {
      ...entry,
      name,
      version,
      title: `${name} ${version}${names.length > 0 ? ` on ${names.join(', ')}` : ''}`,
      catalogKeys: [names, []].flatMap((on) =>
        filed.map((as) => ['table', as.name, ...on, `v${as.version}`].join('.')),
      ),
      family: isOld && store === 'accumulo' ? (isJoin ? 'I' : 'F') : 'd',
      isJoin,
      prefixes: Array.from({ length: Math.max(1, shards) }, (_, shard) =>
        Buffer.of(...sharing, ...(shards > 1 ? [shard] : []), ...which),
      ),
      space,
      hasUuids,
    };
  };

  const named = entry.attributes.map((each) => attributes.findIndex((attribute) => attribute.name === each));
  const indexes = (named.length > 0 ? [named] : defaultAttributes(name, type)).map(indexOn);
  return indexes.every((index) => index !== undefined) ? indexes : undefined;
}

/** The attributes of each index of this name, where none are listed. */
export function defaultAttributes(name: string, { attributes, geometry, date }: FeatureType): number[][] {
  if (name === 'id') return [[]];
  if (name.endsWith('2')) return [[geometry ?? -1]];
  if (name.endsWith('3')) return [[geometry ?? -1, date ?? -1]];
  return attributes.flatMap(({ options, column }, position) => {
    const isIndexed =
      /^(?:true|full|join)$/i.test(options.get('index') ?? '') && !isGeometryType(column.type);
    const tier = [geometry, date].filter((each) => each !== undefined).filter((each) => each !== position);
    return isIndexed ? [[position, ...tier]] : [];
  });
}

function keySpaceOf(
  name: string,
  version: number,
  positions: readonly number[],
  type: FeatureType,
): KeySpace | undefined {
  const shapeOf = (some: readonly number[]): string =>
    some
      .map((position) => type.attributes[position].column.type)
      .map((each) => (each === 'point' || each === 'date' ? each : isGeometryType(each) ? 'shape' : 'other'))
      .join();
  if (name === 'id') return NO_KEYS;
  if (name === 'attr' || name === 'join') {
    const [position, ...rest] = positions;
    const tierName = { '': 'id', point: 'z2', 'point,date': 'z3', shape: 'xz2', 'shape,date': 'xz3' }[
      shapeOf(rest)
    ];
    // Version 8 has the newest curves in its tier, and version 7 the old ones.
    const tier: KeySpace | undefined =
      shapeOf(rest) === 'date'
        ? { kind: 'date', date: rest[0] }
        : tierName === undefined
          ? undefined
          : keySpaceOf(tierName, version === 8 ? Infinity : 0, rest, type);
    return tier && attributeKeys(type, position, tier);
  }
  const isXz = name.startsWith('x');
  const wanted = `${isXz ? '(?:point|shape)' : 'point'}${name.endsWith('3') ? ',date' : ''}`;
  if (!new RegExp(`^${wanted}$`).test(shapeOf(positions))) return undefined;
  return spatialKeys(type, positions[0], {
    isXz,
    date: positions.at(1),
    hasShortYears: version < (isXz ? 3 : 7),
  });
}

export function idBytesOf({ hasUuids }: Index, id: string): Buffer {
  return hasUuids ? uuidBytes(id) : Buffer.from(id);
}

/** The rows that a feature has in an index. */
export function rowKeysOf(index: Index, id: string, values: Readonly<Row>): Buffer[] {
  const prefix = index.prefixes[shardOf(id, index.prefixes.length)];
  const idBytes = idBytesOf(index, id);
  return keysOf(index.space, values).map((key) => Buffer.concat([prefix, key, idBytes]));
}

/** The id of the feature whose row this is. */
export function idIn({ space, prefixes, hasUuids }: Index, row: Buffer): string {
  const start = endOfKey(space, row, prefixes[0].length);
  return hasUuids ? uuidText(row.toString('hex', start)) : row.toString('utf8', start);
}
