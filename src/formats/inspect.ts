import { GeoweirError } from '../model/errors.js';
import { csvLayout } from './csv/layout.js';
import { refuseBinary, refuseForeign } from './foreign-files.js';
import { settingsOf, type FormatName, type FormatSettings, type FormatSpec } from './format-spec.js';
import type { Input, Layout, ReadOptions } from './format.js';
import { warnOfIdleSettings } from './idle-settings.js';
import { jsonLayout } from './json/layout.js';
import { jsonHead } from './json/outline.js';
import { takeSample, type Sample } from './sample.js';
import { inUtf8 } from './text/encoding.js';

export { formatSpec, type FormatSpec } from './format-spec.js';

const SNIFFED_BYTES = 4096;

/** Content comes before the name: a `.csv` often holds tabs, and a `.json` may hold any kind of JSON. */
function textFormatOf({ input, bytes }: Sample, settings: FormatSettings): FormatName {
  const ending = /\.(\w+)(?:\.gz)?$/.exec(input.name.toLowerCase())?.[1] ?? '';
  if (/^geojson/.test(ending)) return 'geojson';
  if (/json/.test(ending) || settings.records !== undefined) return 'json';
  const head = jsonHead(bytes, SNIFFED_BYTES);
  if (/^(?:\{\s*(?:"[^"]*"\s*:|\}|$)|\[\s*(?:\{|\]|$))/.test(head) && settings.delimiter === undefined)
    return 'json';
  if (/^<[?!a-z][^]*>/i.test(head) && !/[ct]sv/.test(ending))
    throw new GeoweirError('BAD_FILE', `${input.name} is XML or HTML. XML is read with a \`converter\`.`);
  return 'csv';
}

// eslint-disable-next-line no-control-regex -- These are a zip archive's first bytes.
const ZIP = /^PK(?:\x03\x04|\x05\x06)/;

/** The binary format that the first bytes show. A name counts too, so that a damaged file fails as what it is. */
function binaryFormatOf({ input, bytes }: Sample): 'zip' | 'avro' | 'parquet' | 'shapefile' | undefined {
  const magic = bytes.toString('latin1', 0, 4);
  if (ZIP.test(magic) || /\.zip$/i.test(input.name)) return 'zip';
  // eslint-disable-next-line no-control-regex -- A CSV header can start with these letters too.
  if (magic === 'PAR1' && /[\0-\x08\x15]/.test(bytes.toString('latin1', 4, 64))) return 'parquet';
  if (magic === 'Obj\x01' || /\.avro$/i.test(input.name)) return 'avro';
  return (magic === '\0\0\x27\n' && !/\.shx$/i.test(input.name)) || /\.shp$/i.test(input.name)
    ? 'shapefile'
    : undefined;
}

async function layoutAsWritten(
  sample: Sample,
  settings: FormatSettings,
  options: ReadOptions,
): Promise<Layout> {
  const binary = settings.type ?? binaryFormatOf(sample);
  if (binary === 'avro' || binary === 'parquet' || binary === 'shapefile')
    warnOfIdleSettings(sample.input.name, binary, settings, options.log);
  if (binary === 'avro')
    return (await import('./avro/container-layout.js')).avroLayout(sample.input, options);
  if (binary === 'parquet') return (await import('./parquet/layout.js')).parquetLayout(sample.input, options);
  if (binary === 'shapefile')
    return (await import('./shapefile/layout.js')).shapefileLayout(sample, settings, options);
  if (binary === 'zip')
    throw new GeoweirError('BAD_FILE', `${sample.input.name} is an archive in an archive. Unpack it first.`);
  refuseForeign(sample);
  const text = await inUtf8(sample, settings.encoding);
  if (settings.delimiter === undefined) refuseBinary(text);
  const type = settings.type ?? textFormatOf(text, settings);
  warnOfIdleSettings(sample.input.name, type, settings, options.log);
  return type === 'csv' || type === 'tsv'
    ? csvLayout(text, settings, options)
    : jsonLayout(text, { ...settings, type }, options);
}

async function layoutOf(sample: Sample, settings: FormatSettings, options: ReadOptions): Promise<Layout> {
  const layout = await layoutAsWritten(sample, settings, options);
  if (layout.crs === undefined || options.crs !== undefined) return layout;
  return (await import('./reprojection.js')).reprojected(sample.input.name, layout, layout.crs);
}

/** Looks at the start of an input, to tell its format and columns. What `format` leaves out is found there. */
export async function inspect(
  input: Input,
  format: FormatSpec | undefined,
  options: ReadOptions,
): Promise<Layout> {
  const settings = settingsOf(format);
  // Parquet is read from its end, and a filter may spare all the rest of it.
  if (
    (settings.type ?? /\.(?:geo)?(parquet)$/i.exec(input.name)?.[1].toLowerCase()) === 'parquet' &&
    !/\.zip$/i.test(input.name)
  )
    return layoutOf(
      { input, bytes: Buffer.alloc(0), stoppedBy: 'size' },
      { ...settings, type: 'parquet' },
      options,
    );
  const sample = await takeSample(input);
  const isZip = binaryFormatOf(sample) === 'zip';
  const own = isZip ? { ...settings, member: undefined } : settings;
  const open = (each: Sample, asked: ReadOptions): Layout | Promise<Layout> =>
    options.converter?.layoutOf(each) ?? layoutOf(each, own, asked);
  if (!isZip) return open(sample, options);
  const { zipLayout } = await import('./zip/layout.js');
  return zipLayout(input, settings.member, options, async (member, asked) =>
    open(await takeSample(member), asked),
  );
}
