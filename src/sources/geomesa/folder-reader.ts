// Reads a feature type from GeoMesa's FileSystem store, with its updates and deletes applied.
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import {
  dataPath,
  isCompacted,
  openTypeFolder,
  partitionsIn,
  type DataFile,
  type TypeFolder,
} from '../../datastores/geomesa/folder-metadata.js';
import { canPushDown } from '../../datastores/geomesa/key-ranges.js';
import { typeFolderPath, type FolderUrl } from '../../datastores/geomesa/url.js';
import { NO_BYTES } from '../../datastores/sorted-store.js';
import type { Origin, Records, Selection } from '../../formats/format.js';
import { readParquetFeatures } from '../../formats/geomesa/parquet-reader.js';
import { outcomeOf, RecordList } from '../../formats/listed-records.js';
import { GeoweirError, SpecError } from '../../model/errors.js';
import { shownPath } from '../../model/paths.js';
import { suggest } from '../../model/suggest.js';
import type { Value } from '../../model/value.js';
import type { Condition } from '../../query/condition.js';
import { storedList, storedNumber, storedText } from '../../state/stored.js';
import type { Connector, SourceContext } from '../source.js';
import { attributesIn, describeType, rowMaker } from './feature-rows.js';

const CURSOR_VERSION = 1;

type Partitions = readonly (readonly [name: string, files: readonly DataFile[]])[];

export async function connectFolder(url: FolderUrl, context: SourceContext): Promise<Connector> {
  const root = resolve(context.folderOf(url.root), url.root);
  const folder = await openTypeFolder(typeFolderPath(root, url.type));
  if (!folder) {
    const names = existsSync(root)
      ? readdirSync(root).filter((name) => existsSync(join(root, name, 'metadata.json')))
      : [];
    const hint =
      names.length > 0 ? suggest(url.type, names) : 'That folder has no type of GeoMesa 2.3 to 5.4.';
    throw new SpecError(`There is no feature type \`${url.type}\` in ${shownPath(root)}. ${hint}`, [
      'geomesa',
      'url',
    ]);
  }
  const all = [...(await partitionsIn(folder))];
  const wanted = (filter: Condition | undefined): Partitions =>
    all.filter(([name]) => !filter || folder.scheme.mayHold(name, filter));
  const latest = all.reduce((time, [, files]) => Math.max(time, files.at(0)?.timestamp ?? 0), 0);
  return {
    description: `GeoMesa type ${url.type} in ${shownPath(root)}`,
    bounded: true,
    table: realpathSync(folder.path),
    labels: 'given',
    ...describeType(folder.type, true, context),
    accepts: (part) => canPushDown(folder, part),
    explain: (filter) =>
      `reads ${wanted(filter).length} of ${all.length} partitions by ${folder.scheme.settings.scheme}`,
    partitions: [
      {
        name: url.type,
        fingerprint: folder.path,
        volatile: 'resumes',
        read: (selection, cursor = [CURSOR_VERSION, latest, '', null, 0]) =>
          readFolder(folder, wanted(selection.filter), selection, context.zone, cursor),
      },
    ],
  };
}

/**
 * A cursor is its version, the time of the newest file when the read began, a partition, a file, and the rows passed in
 * that. A stored format. Later files are left out, so that a read which resumes sees the store as it was. A partition
 * that has been compacted since has lost its earlier files, and is read as it is now.
 */
async function* readFolder(
  folder: TypeFolder,
  partitions: Partitions,
  selection: Selection,
  zone: string,
  cursor: Value,
): AsyncGenerator<Records> {
  const [version, latest, savedPartition, savedFile, savedRows] = storedList(cursor);
  if (version !== CURSOR_VERSION)
    throw new GeoweirError(
      'BAD_CURSOR',
      `The saved position in ${shownPath(folder.path)} is not one that this version can read.`,
    );
  const { type } = folder;
  const [makeRow, positions] = [rowMaker(type, selection, zone), attributesIn(type, selection)];
  for (const [partition, listed] of partitions.filter(([name]) => name >= storedText(savedPartition))) {
    const isLater = ({ timestamp }: DataFile): boolean => timestamp > storedNumber(latest);
    const wasCompacted = listed.some((file) => isLater(file) && isCompacted(file));
    const files = wasCompacted ? listed : listed.filter((file) => !isLater(file));
    const resumes = partition === savedPartition && savedFile !== null;
    const first = resumes ? files.findIndex(({ name }) => name === savedFile) : 0;
    if (first < 0 || (resumes && wasCompacted))
      throw new GeoweirError(
        'INPUT_CHANGED',
        `The partition ${partition} of ${shownPath(folder.path)} was compacted while it was being read. Use \`geoweir reset\`.`,
      );
    const hidden = new Set<string>();
    for (const [index, { name, action }] of files.entries()) {
      const path = join(folder.path, dataPath(folder, partition, name));
      if (index >= first && action !== 'Delete') {
        const place = {
          before: resumes && index === first ? storedNumber(savedRows) : 0,
          filter: selection.filter,
        };
        for await (const { records, featureOf } of readParquetFeatures(path, type, positions, place)) {
          const list = new RecordList();
          records.batch.rows().forEach((row, at) => {
            const feature = featureOf(row);
            if (hidden.size === 0 || !hidden.has(feature.id()))
              list.add(
                { line: at, raw: NO_BYTES },
                outcomeOf(() => makeRow(feature)),
              );
          });
          // A row's bytes are worked out only for a dead letter.
          const originOf = ({ line }: Pick<Origin, 'line'>): Origin => ({
            ...records.origin(line),
            file: shownPath(path),
          });
          const made = list.records([CURSOR_VERSION, latest, partition, name, records.cursor]);
          yield {
            ...made,
            bad: [
              ...records.bad.map((bad) => ({ ...bad, file: shownPath(path) })),
              ...made.bad.map((bad) => ({ ...bad, ...originOf(bad) })),
            ],
            origin: (rowIndex) => originOf(made.origin(rowIndex)),
          };
        }
      }
      if (action === 'Append') continue;
      for await (const { records, featureOf } of readParquetFeatures(path, type, []))
        for (const row of records.batch.rows()) hidden.add(featureOf(row).id());
    }
  }
}
