import { compositeReader, partsOf } from './composite.js';
import { delimitedReader } from './delimited.js';
import { fixedWidthReader } from './fixed-width.js';
import type { Config } from './hocon/config.js';
import type { ReaderFactory } from './reader.js';

type Loader = (converter: Config, root: Config) => Promise<ReaderFactory> | ReaderFactory;

const loaders: Record<string, Loader> = {
  'delimited-text': () => delimitedReader,
  'fixed-width': () => fixedWidthReader,
  json: async () => (await import('./json.js')).jsonReader,
  xml: async () => (await import('./xml/reader.js')).xmlReader,
  avro: async () => (await import('./avro.js')).avroReader,
  shp: async () => (await import('./shapefile.js')).shapefileReader,
  'composite-json': async () => (await import('./json.js')).compositeJsonReader,
  'composite-xml': async () => (await import('./xml/reader.js')).compositeXmlReader,
  async 'composite-converter'(converter, root) {
    const readers = await Promise.all(partsOf(converter, root).map((part) => loadReader(part, root)));
    return (job) => compositeReader(job, readers);
  },
};

const unsupported = new Map([
  ['avro-schema-registry', 'Read the topic with `format: avro` and `kafka.schemaRegistry`.'],
  ['jdbc', 'Read PostgreSQL with a `postgis` source.'],
  ['simple-feature', 'Use a `select` step.'],
  ['parquet', 'Export the data as CSV or Avro.'],
]);

/** The reader for a converter's type. Its code is loaded only now, so that no job pays for the other types. */
export async function loadReader(converter: Config, root: Config): Promise<ReaderFactory> {
  const type = converter.required('type');
  const advice = unsupported.get(type.text.toLowerCase());
  if (advice !== undefined)
    throw type.mistake(`A converter of the type \`${type.text}\` is not supported. ${advice}`);
  return type.choice(loaders)(converter, root);
}
