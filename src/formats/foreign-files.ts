// Recognises files that no format reads, so that the error can say what they are and what to do.
import { GeoweirError } from '../model/errors.js';
import { endingOf, type Sample } from './sample.js';

/* eslint-disable no-control-regex -- These are the first bytes of binary files. */

const HEAD_BYTES = 4096;
const CONTROLS = /[\0-\x08\x0e-\x19]/g;

const AS_TABLE = 'Save it as Parquet, CSV or JSON Lines';
const AS_LAYER = 'Save it as GeoParquet, GeoJSON, a GeoPackage or a shapefile';
const UNPACK = 'Unpack it first';
const NO_ROWS = 'Name a file that holds rows';

/** How such a file starts or how its name ends, what it is, and what to do about it. */
const FOREIGN: readonly (readonly [
  start: RegExp | undefined,
  ending: string,
  what: string,
  advice: string,
])[] = [
  [/^(?:ARROW1\0|FEA1|\xff{4}[^]{2}\0\0)/, 'feather|arrows?|ipc', 'a Feather or Arrow file', AS_TABLE],
  [/^ORC[\0-\x08\n\x11]/, 'orc', 'an ORC file', AS_TABLE],
  [/^PARE[\0-\x08\x15]|^PARE[^]{1,3}\0/, '', 'encrypted Parquet', 'Decrypt it first'],
  [/^SQLite format 3\0/, 'sqlite|mbtiles', 'an SQLite database but no GeoPackage', AS_LAYER],
  [undefined, 'gpkg|fgb', 'damaged, or not what its name says', AS_LAYER],
  [/^\0\0[^]{4}OSMHeader/, '', 'an OpenStreetMap PBF file', AS_LAYER],
  [/^PMTiles[\0-\x08]/, 'pmtiles|mvt', 'a file of map tiles', AS_LAYER],
  [/^[^]{8}DUCK[^]{2}\0/, 'duckdb', 'a DuckDB database', AS_TABLE],
  [
    /^\xd0\xcf\x11\xe0/,
    'xls',
    'an old or encrypted Excel workbook',
    'Save it as .xlsx with no password, or as CSV',
  ],
  [/^(?:\x89HDF|CDF[\x01\x02\x05])/, 'h5|hdf5?|nc', 'an HDF5 or NetCDF file', AS_TABLE],
  [/^GRIB[^]{3}[\x01\x02]/, 'grib2?|grb2?', 'a GRIB file', AS_TABLE],
  [/^LASF[^]{20}\x01/, 'la[sz]', 'a LAS point cloud', AS_TABLE],
  [
    /^(?:\x80[\x02\x03][(\]}c]|\x80[\x04\x05]\x95|\x93NUMPY)/,
    'pkl|pickle|npy',
    'a Python pickle or NumPy file',
    AS_TABLE,
  ],
  [
    /^(?:\$FL[23]@|<stata_dta>|RDX[23]\n|X\n\0\0\0)/,
    'sav|dta|rds|rdata|sas7bdat',
    'a file of SPSS, Stata, SAS or R',
    AS_TABLE,
  ],
  [
    undefined,
    'dbf|shx',
    'a part of a shapefile, or a dBASE table',
    'Name the `.shp` file, or save it as CSV',
  ],
  [undefined, 'pb', 'Protocol Buffers of no known schema', 'Set `format: { type: protobuf, proto: FILE }`'],
  [undefined, 'pbf|msgpack|bson|cbor', 'Protocol Buffers, MessagePack, BSON or CBOR', AS_TABLE],
  [/^(?:II[*+]\0|MM\0[*+]|\x89PNG|\xff\xd8\xff)/, '', 'an image', NO_ROWS],
  [/^%PDF-/, '', 'a PDF document', NO_ROWS],
  [/^\x1f\x8b/, '', 'compressed with gzip twice', UNPACK],
  [/^BZh\d1AY/, '', 'compressed with bzip2 inside another packing', UNPACK],
  [/^\xfd7zXZ/, '', 'compressed with xz', UNPACK],
  [/^\x28\xb5\x2f\xfd/, '', 'compressed with zstd inside another packing', UNPACK],
  [/^\x04\x22\x4d\x18/, '', 'compressed with LZ4', UNPACK],
  [/^\xff\x06\0\0sNaPpY/, 'snappy', 'compressed with Snappy', UNPACK],
  [/^7z\xbc\xaf/, '', 'a 7-Zip archive', UNPACK],
  [/^Rar!\x1a/, '', 'a RAR archive', UNPACK],
  [/^[^]{256}\0ustar/, '', 'a tar archive', UNPACK],
];

function refuse({ input }: Sample, what: string, advice: string): never {
  throw new GeoweirError('BAD_FILE', `${input.name} is ${what}, which cannot be read. ${advice}.`);
}

/** Refuses a binary file of a known kind. A name alone is not enough, since text may have any name. */
export function refuseForeign(sample: Sample): void {
  const head = sample.bytes.toString('latin1', 0, HEAD_BYTES);
  // Plain text returns here, and so never pays for compiling the patterns above.
  if (head.search(CONTROLS) < 0 && !/^%PDF-|^BZh/.test(head)) return;
  const ending = endingOf(sample.input.name) || '.';
  const known =
    FOREIGN.find(([start]) => start?.test(head)) ??
    FOREIGN.find(([, endings]) => new RegExp(`^(?:${endings})$`).test(ending));
  if (known) refuse(sample, known[2], known[3]);
}

/** Refuses any other binary file. The sample must be in UTF-8, as UTF-16 has many zeros. */
export function refuseBinary(sample: Sample): void {
  const head = sample.bytes.toString('latin1', 0, HEAD_BYTES);
  const controls = head.match(CONTROLS)?.length ?? 0;
  if (controls >= Math.max(16, head.length / 20)) refuse(sample, 'not text', AS_TABLE);
}
