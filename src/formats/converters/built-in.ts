// The definitions of the built-in converters: New York taxis, GeoNames and GDELT.
import type { BuiltInName } from './spec.js';

/** An attribute's name, type and transform. */
type Attribute = readonly [name: string, type: string, transform: string];

interface BuiltIn {
  readonly attributes: readonly Attribute[];
  readonly id: string;
  readonly format: 'CSV' | 'TSV';
  /** The default date and geometry, where they are not the first. */
  readonly defaults?: readonly string[];
}

const text = (name: string, column: number): Attribute => [name, 'String', `$${column}`];
const strict = (name: string, type: string, column: number): Attribute => [name, type, `$${column}::${type}`];
const lenient = (name: string, type: string, column: number): Attribute => [
  name,
  type,
  `try($${column}::${type}, null)`,
];
const date = (name: string, pattern: string, column: number): Attribute => [
  name,
  'Date',
  `date('${pattern}', $${column})`,
];

/** Blank coordinates give a null, so that the dead letter says that the location is missing. */
const point = (name: string, longitude: number, latitude: number): Attribute => [
  name,
  'Point',
  `point(try($${longitude}::double, null), try($${latitude}::double, null))`,
];

/** Text attributes for columns that follow each other, from `first` on. */
const texts = (names: string, first: number): Attribute[] =>
  names.split(' ').map((name, index) => text(name, first + index));

const TAXI_TIME = 'yyyy-MM-dd HH:mm:ss';

// The ids are text, as most copies of the data have hexadecimal hashes there. `vender_id` is GeoMesa's spelling.
const trip: Attribute[] = [
  ['trip_id', 'String', 'md5($0)'],
  ...texts('medallion hack_license vender_id rate_code', 1),
];

function taxiEnd(end: string, time: number, longitude: number): BuiltIn {
  return {
    format: 'CSV',
    id: `md5(concatenate($0, ',${end}'))`,
    attributes: [
      ...trip,
      ['pickup_dropoff', 'String', `'${end}'`],
      date('dtg', TAXI_TIME, time),
      point('geom', longitude, longitude + 1),
    ],
  };
}

const gdeltActor = (actor: string, first: number): Attribute[] => [
  text(`${actor}Name`, first + 1),
  text(`${actor}Code`, first),
  ...['Country', 'Group', 'Ethnic', 'Religion1', 'Religion2'].map((part, index) =>
    text(`${actor}${part}Code`, first + 2 + index),
  ),
];

/** The 61 columns of GDELT 2.0 in order, each as its name and, unless it is text, its type. */
const gdelt2Columns = [
  'GLOBALEVENTID SQLDATE:int MonthYear:int Year:int FractionDate:double',
  ...['Actor1', 'Actor2'].map((actor) =>
    '_Code _Name _CountryCode _KnownGroupCode _EthnicCode _Religion1Code _Religion2Code _Type1Code _Type2Code _Type3Code'.replaceAll(
      '_',
      actor,
    ),
  ),
  'IsRootEvent:int EventCode EventBaseCode EventRootCode QuadClass:int GoldsteinScale:double',
  'NumMentions:int NumSources:int NumArticles:int AvgTone:double',
  ...['Actor1', 'Actor2', 'Action'].map((place) =>
    '_Type:int _FullName _CountryCode _ADM1Code _ADM2Code _Lat:double _Long:double _FeatureID'.replaceAll(
      '_',
      `${place}Geo_`,
    ),
  ),
  'DATEADDED SOURCEURL',
].flatMap((line) => line.split(' '));

const builtIns: Record<BuiltInName, BuiltIn> = {
  nyctaxi: taxiEnd('pickup', 6, 11),
  'nyctaxi-drop': taxiEnd('dropoff', 7, 13),
  'nyctaxi-single': {
    format: 'CSV',
    id: '$trip_id',
    attributes: [
      ...trip,
      date('pickup_dtg', TAXI_TIME, 6),
      point('pickup_point', 11, 12),
      date('dropoff_dtg', TAXI_TIME, 7),
      point('dropoff_point', 13, 14),
    ],
    defaults: ['dropoff_dtg', 'dropoff_point'],
  },
  geonames: {
    format: 'TSV',
    id: '$geonameId',
    attributes: [
      strict('geonameId', 'int', 1),
      ...texts('name asciiName', 2),
      ['alternateNames', 'List', "parseList('string', $4)"],
      ...texts('featureClass featureCode countryCode cc2 admin1code admin2code admin3code admin4code', 7),
      lenient('population', 'long', 15),
      lenient('elevation', 'int', 16),
      lenient('dem', 'int', 17),
      text('timeZone', 18),
      date('modificationDate', 'yyyy-MM-dd', 19),
      point('geom', 6, 5),
    ],
  },
  gdelt: {
    format: 'TSV',
    id: 'md5($0)',
    attributes: [
      text('globalEventId', 1),
      ...texts('eventCode eventBaseCode eventRootCode', 27),
      strict('isRootEvent', 'int', 26),
      ...gdeltActor('actor1', 6),
      ...gdeltActor('actor2', 16),
      strict('quadClass', 'int', 30),
      lenient('goldsteinScale', 'double', 31),
      ...['numMentions', 'numSources', 'numArticles'].map((name, index) => strict(name, 'int', 32 + index)),
      strict('avgTone', 'double', 35),
      date('dtg', 'yyyyMMdd', 2),
      point('geom', 41, 40),
    ],
  },
  gdelt2: {
    format: 'TSV',
    id: '$GLOBALEVENTID',
    attributes: [
      ...gdelt2Columns.map((column, index) => {
        const [name, type] = column.split(':');
        return column.includes(':') ? lenient(name, type, index + 1) : text(name, index + 1);
      }),
      date('dtg', 'yyyyMMdd', 2),
      point('geom', 58, 57),
    ],
  },
};

/** A built-in converter and its feature type, as the text of a definition. */
export function builtInDefinition(name: BuiltInName): string {
  const { attributes, id, format, defaults = [] } = builtIns[name];
  const type = {
    attributes: attributes.map(([name, type]) => ({ name, type, default: defaults.includes(name) })),
  };
  const converter = {
    type: 'delimited-text',
    format,
    'id-field': id,
    // The taxi files have a header. GeoNames and GDELT have none, and their quotes are plain text.
    options: format === 'CSV' ? { 'skip-lines': 1 } : { quote: '' },
    fields: attributes.map(([name, , transform]) => ({ name, transform })),
  };
  return JSON.stringify({ geomesa: { sfts: { [name]: type }, converters: { [name]: converter } } });
}
