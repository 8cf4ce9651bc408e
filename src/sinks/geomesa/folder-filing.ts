// Adds features to GeoMesa's FileSystem store: a Parquet file in each partition, and then the entry that lists it.
import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { link, mkdir, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import {
  dataPath,
  METADATA,
  openTypeFolder,
  partitionsIn,
  typeFiles,
  type DataFile,
  type TypeFolder,
} from '../../datastores/geomesa/folder-metadata.js';
import { PartitionScheme, type SchemeSettings } from '../../datastores/geomesa/partition-scheme.js';
import { configIn } from '../../formats/converters/hocon/files.js';
import {
  escapedName,
  specOf,
  unsupported,
  withUserData,
  type Feature,
  type FeatureType,
} from '../../formats/geomesa/feature-type.js';
import { KryoFeatureWriter } from '../../formats/geomesa/kryo-features.js';
import type { ParquetEncoding } from '../../formats/geomesa/parquet-encodings.js';
import { encodingOfFile } from '../../formats/geomesa/parquet-reader.js';
import { checkStorable, writeParquetFeatures } from '../../formats/geomesa/parquet-writer.js';
import { envelopeOf } from '../../geo/envelope.js';
import { codeOf, RowError } from '../../model/errors.js';
import { shownPath } from '../../model/paths.js';
import { geometryAt, isGeometry, type Row } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import type { Filing, StagedRows } from '../geoparquet/staging-writer.js';
import { digest } from '../geoparquet/store-filing.js';
import type { WriterContext } from '../sink.js';
import type { PlannedFeatures } from './features.js';

const PUBLISH_BYTES = 32 << 20;
const SCHEME_KEY = 'geomesa.fs.scheme';
const LETTERS = { Append: 'W', Modify: 'M', Delete: 'D' };

/** A type's folder, and how its files are written. `isNew` until it has been registered. */
export interface PreparedFolder extends TypeFolder {
  readonly encoding: ParquetEncoding;
  /** The time of the newest file. */
  readonly latest: number;
  readonly isNew: boolean;
}

/** `geomesa.fs.scheme` in a spec, as GeoMesa takes it or as a plain name. Else by day, or else by quadrant. */
function schemeFor(
  { userData, attributes, date, geometry }: FeatureType,
  features: PlannedFeatures,
): SchemeSettings {
  const given = userData.get(SCHEME_KEY);
  if (given?.trim().startsWith('{')) {
    const config = configIn(SCHEME_KEY, given);
    const options = config.at('options')?.members.map(({ key, text }) => [key, text] as const);
    return {
      scheme: (config.at('scheme') ?? config.required('name')).text,
      options: Object.fromEntries(options ?? []),
    };
  }
  const isUsable = (position?: number): position is number =>
    position !== undefined && features.isSteady(attributes[position].name);
  const spatial = isUsable(geometry)
    ? `${attributes[geometry].binding === 'Point' ? '' : 'x'}z2-2bits`
    : 'flat';
  return { scheme: given ?? (isUsable(date) ? 'daily' : spatial), options: {} };
}

/** A file that would not be in the folder of a type which is still being made, such as one of a GeoMesa 6 store. */
function strayFileIn(path: string): string | undefined {
  const namesIn = (folder: string): string[] =>
    existsSync(folder) ? readdirSync(folder).filter((name) => !name.startsWith('.')) : [];
  return (
    namesIn(path).find((name) => name !== METADATA) ??
    namesIn(join(path, METADATA)).find((name) => name !== 'storage.json')
  );
}

/** Looks at the folder, and throws if the rows cannot go there. It writes nothing. */
export async function prepareFolder(path: string, features: PlannedFeatures): Promise<PreparedFolder> {
  // Listed first, since another task may make the type meanwhile, and then add files.
  const stray = strayFileIn(path);
  const found = await openTypeFolder(path);
  let folder = found;
  if (!folder) {
    if (stray !== undefined)
      throw unsupported(
        `Nothing was written to ${shownPath(path)}: it holds \`${stray}\`, but is no type of GeoMesa 2.3 to 5.4. Choose another name or root.`,
      );
    const given = withUserData(features.newType(), { 'geomesa.parquet.visibilities': 'true' });
    const type = { ...given, userData: new Map([...given.userData].filter(([key]) => key !== SCHEME_KEY)) };
    const scheme = new PartitionScheme(type, schemeFor(given, features));
    folder = { path, type, scheme, isLeafStorage: scheme.positions.length > 0 };
  }
  const { type, scheme } = folder;
  scheme.namer();
  features.mapTo(type);
  const moving = scheme.positions
    .map((position) => type.attributes[position].name)
    .find((name) => !features.isSteady(name));
  if (moving !== undefined)
    throw unsupported(
      `Nothing was written to the type \`${type.name}\`: it is partitioned by \`${moving}\`, which an update may change. Make that part of the key, or use \`emit: final\`.`,
    );
  const files = found
    ? [...(await partitionsIn(found))].flatMap(([partition, some]) =>
        some.map((file) => ({ partition, ...file })),
      )
    : [];
  const newest = files.sort((a, b) => b.timestamp - a.timestamp).at(0);
  const encoding = newest
    ? await encodingOfFile(join(path, dataPath(folder, newest.partition, newest.name)))
    : 'GeoParquetWkb';
  return { ...folder, encoding, latest: newest?.timestamp ?? 0, isNew: !found };
}

type StagedFeature = Feature & Pick<DataFile, 'action'>;

/** The staged features of each partition. Of a feature's updates only the last is kept, and of appends all. */
async function byPartition(
  batches: AsyncIterable<Row[]>,
): Promise<Map<string, Map<string | number, StagedFeature>>> {
  const partitions = new Map<string, Map<string | number, StagedFeature>>();
  for await (const rows of batches) {
    for (const row of rows) {
      const [partition, kind, id, label] = row.slice(0, 4).map((each) => textOf(each, 'string'));
      const action = kind === 'Delete' || kind === 'Modify' ? kind : 'Append';
      const features = partitions.get(partition) ?? new Map<string | number, StagedFeature>();
      features.set(action === 'Append' ? features.size : id, { id, label, action, values: row.slice(4) });
      partitions.set(partition, features);
    }
  }
  return partitions;
}

/** A staged row is a feature's partition, its action, its id, its label, and then its values. */
export class FolderFiling implements Filing {
  readonly root: string;
  readonly path: string;
  readonly staging: string;
  readonly rows: StagedRows;
  readonly cadence: Filing['cadence'];
  readonly opensWithFiles = false;
  private latest: number;

  constructor(
    private readonly folder: PreparedFolder,
    private readonly features: PlannedFeatures,
    everyMs: number,
    { runId, name, task = '' }: WriterContext,
  ) {
    const { type, encoding, scheme } = folder;
    this.root = this.path = folder.path;
    this.staging = join('.geoweir', digest(runId, 12), digest(`${name}\n${task}`, 8));
    this.cadence = { everyMs, bytes: PUBLISH_BYTES };
    this.latest = folder.latest;
    const [changeOf, partitionOf] = [features.mapTo(type), scheme.namer()];
    // GeoMesa takes the values that Kryo can hold. Geometries are left out of that check, as WKB holds more.
    const checker = new KryoFeatureWriter(type.attributes);
    let staged: Row = [];
    this.rows = {
      describe: () => specOf({ ...type, userData: new Map() }),
      keepDescribed: () => undefined,
      faultOf(row) {
        try {
          const { id = randomUUID(), values, label, isDeleted } = changeOf(row);
          checker.write(values.map((value) => (isGeometry(value) ? null : value)));
          checkStorable(type, encoding, { id, values, label });
          staged = [
            partitionOf(values),
            isDeleted ? 'Delete' : features.areUpdates ? 'Modify' : 'Append',
            id,
            label,
            ...values,
          ];
          return undefined;
        } catch (error) {
          if (error instanceof RowError) return error.message;
          throw error;
        }
      },
      reshape: () => staged,
    };
  }

  /** A link is made whole or not at all, and never replaces the file of another task. */
  async open(): Promise<void> {
    for (const [name, text] of this.folder.isNew ? typeFiles(this.folder) : []) {
      const [path, partial] = [join(this.root, name), join(this.root, `.${randomUUID()}`)];
      await mkdir(dirname(path), { recursive: true });
      await writeFile(partial, text, { flush: true });
      await link(partial, path).catch((error: unknown) => {
        if (codeOf(error) !== 'EEXIST') throw error;
      });
      await rm(partial);
    }
  }

  async stage(batches: AsyncIterable<Row[]>, newFile: (final: string) => string): Promise<void> {
    const partitions = await byPartition(batches);
    // Newer files hide older ones, so no two publications may have the same time.
    const timestamp = (this.latest = Math.max(Date.now(), this.latest + 1));
    for (const [partition, features] of partitions) {
      const files: DataFile[] = [];
      for (const action of ['Append', 'Modify', 'Delete'] as const) {
        const some = [...features.values()].filter((feature) => feature.action === action);
        if (some.length === 0) continue;
        const prefix = this.folder.isLeafStorage ? `${basename(partition)}_` : '';
        const name = `${prefix}${LETTERS[action]}${randomUUID().replaceAll('-', '')}.parquet`;
        await writeParquetFeatures(
          newFile(dataPath(this.folder, partition, name)),
          this.folder.type,
          this.folder.encoding,
          some,
        );
        files.push({ name, action, timestamp });
      }
      const kept = [...features.values()].filter(({ action }) => action !== 'Delete');
      const entry = {
        name: partition,
        action: 'Add',
        timestamp,
        count: kept.length,
        envelope: this.boundsOf(kept),
        files,
      };
      await writeFile(
        newFile(join(METADATA, `update-$${escapedName(partition)}-${randomUUID()}.json`)),
        JSON.stringify(entry),
      );
    }
  }

  private boundsOf(features: readonly Feature[]): object {
    const geometries = features.flatMap(({ values }) => geometryAt(values, this.folder.type.geometry) ?? []);
    const { minX, minY, maxX, maxY } = envelopeOf({ type: 'GeometryCollection', geometries });
    // GeoMesa needs four numbers, even where there is no geometry.
    return minX <= maxX
      ? { xmin: minX, ymin: minY, xmax: maxX, ymax: maxY }
      : { xmin: 0, ymin: 0, xmax: 0, ymax: 0 };
  }
}
