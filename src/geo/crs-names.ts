// Parses the ways to write a coordinate reference system (codes, URNs, URLs, PROJ strings, WKT), without PROJ.
import { RowError } from '../model/errors.js';

export const WGS84_CODE = 'EPSG:4326';

/** The longest definition in PROJ's database has about a tenth of this. */
const MAX_DEFINITION_LENGTH = 50_000;
const MAX_DEFINITION_DEPTH = 32;

/** A code in any spelling. The code of a vertical system may follow after `+`. */
const CODE =
  /^(?:(?:urn:(?:x-)?ogc:def:crs:|\+init=)?([a-z]\w*):(?:[\d.]*:)?|https?:\/\/www\.opengis\.net\/def\/crs\/(\w+)\/[\d.]+\/|https?:\/\/www\.opengis\.net\/gml\/srs\/epsg\.xml#)(\w+)(?:\+(?:EPSG:)?\d+)?$/i;
const WGS84_NAME = /^(?:WGS ?84|(?:OGC:)?CRS:?84h?|EPSG:4979|https?:\S+\/CRS84h?)$/i;

/** The `.prj` of most shapefiles, which is not worth loading PROJ for. */
const WGS84_WKT =
  /^GEOGCS\["[^"]*",DATUM\["(?:D_)?WGS_1984",SPHEROID\["[^"]*",6378137(?:\.0*)?,298\.257223563\d*\]\],PRIMEM\["Greenwich",0(?:\.0*)?\],UNIT\["Degree",0\.01745329251994\d*\]\]$/i;

/** The names that `+datum` takes, which PROJ wants in exactly this letter case. */
const DATUMS = 'WGS84 GGRS87 NAD83 NAD27 potsdam carthage hermannskogel ire65 nzgd49 OSGB36'.split(' ');

/** The names for `+ellps` that are not all in lower case. */
const ELLIPSOIDS =
  'MERIT SGS85 GRS80 IAU76 APL4.9 NWL9D GRS67 GSK2011 CPM evrstSS SEasia WGS60 WGS66 WGS72 WGS84 PZ90'.split(
    ' ',
  );

/** Longer names that proj4js takes for `+datum`, as `nameKey` spells them. */
const DATUM_ALIASES = new Map([
  ['swiss', 'ch1903'],
  ['greekgeodeticreferencesystem1987', 'GGRS87'],
  ['northamericandatum1983', 'NAD83'],
  ['northamericandatum1927', 'NAD27'],
  ['northamerican1927', 'NAD27'],
  ['potsdamrauenberg1950dhdn', 'potsdam'],
  ['carthage1934tunisia', 'carthage'],
  ['militargeographischeinstitut', 'mgi'],
  ['irishnational', 'osni52'],
  ['ireland1965', 'ire65'],
  ['newzealandgeodeticdatum1949', 'nzgd49'],
  ['ordnancesurveyofgreatbritain1936', 'OSGB36'],
  ['gunungsegarajakarta', 'gunung_segara'],
  ['reseaunationalbelge1972', 'rnb72'],
]);

/** Names for `+datum` that only proj4js has, and that web maps have spread. */
const OTHER_DATUMS = new Map([
  ['amersfoort', '+ellps=bessel +towgs84=565.417,50.3319,465.552,-0.398957,0.343988,-1.8774,4.0725'],
  ['beduaram', '+ellps=clrk80ign +towgs84=-106,-87,188'],
  ['ch1903', '+ellps=bessel +towgs84=674.374,15.056,405.346'],
  ['gunung_segara', '+ellps=bessel +towgs84=-403,684,41'],
  ['mgi', '+ellps=bessel +towgs84=577.326,90.129,463.919,5.137,1.474,5.297,2.4232'],
  ['osni52', '+ellps=airy +towgs84=482.53,-130.596,564.557,-1.042,-0.214,-0.631,8.15'],
  ['rassadiran', '+ellps=intl +towgs84=-133.63,-157.5,-158.62'],
  ['rnb72', '+ellps=intl +towgs84=-106.8686,52.2978,-103.7239,0.3366,-0.457,1.8422,-1.2747'],
  ['s_jtsk', '+ellps=bessel +towgs84=589,76,480'],
]);

/**
 * EPSG:4901, with a datum that PROJ does not recognise. By its code, PROJ shifts it with an operation of IGNF's that
 * leaves out the meridian of Paris, and so lands 2.3 degrees too far west.
 */
const ATF_PARIS =
  'GEOGCRS["ATF (Paris)",DATUM["unknown",ELLIPSOID["Plessis 1817",6376523,308.64]],' +
  'PRIMEM["Paris RGS",2.33720833333333,ANGLEUNIT["degree",0.0174532925199433]],' +
  'CS[ellipsoidal,2],AXIS["longitude",east],AXIS["latitude",north],ANGLEUNIT["grad",0.015707963267949]]';

/** Parameters that PROJ would refuse: a title, degrees as a unit, and grid files, which it is not given. */
const LEFT_OUT = /\+(?:title=[^+]*|units=degrees?\b|(?:nadgrids=(?!@null\b)|geoidgrids=)\S*)/gi;

/** Normalizes any spelling of a code to `AUTHORITY:CODE`, and any name of WGS84 degrees to `WGS84_CODE`. */
export function normalName(system: string): string {
  const text = system.trim();
  const code = CODE.exec(/^\d+$/.test(text) ? `EPSG:${text}` : text);
  const authority = (code?.at(1) ?? code?.at(2) ?? 'EPSG').toUpperCase();
  const name = code ? `${authority}:${code[3].replace(/^0+(?=\d)/, '')}` : text;
  return WGS84_NAME.test(name) || WGS84_WKT.test(name) ? WGS84_CODE : name;
}

/**
 * The definitions to give PROJ for a normalized name, in the order to try. There are none for a mere title such as
 * `Mercator`, which PROJ would match to any system with that word in its name.
 */
export function definitionsOf(name: string): string[] {
  if (name.length > MAX_DEFINITION_LENGTH || depthOf(name) > MAX_DEFINITION_DEPTH)
    throw new RowError(`the reference system ${brief(name)} is too long, or nests too deep`);
  if (name === 'EPSG:4901') return [ATF_PARIS];
  // PostGIS and many web maps give ESRI's numbers as if they were EPSG's.
  if (/^EPSG:\d+$/.test(name)) return [name, name.replace('EPSG', 'ESRI')];
  if (name.startsWith('+')) return [projString(name)];
  return CODE.test(name) || /^(?:\{|urn:|\w+\s*[[(])/i.test(name)
    ? [...new Set([name, withoutIds(name)])]
    : [];
}

/** WKT or PROJJSON without the codes that it gives its parts, which PROJ's database may not have. */
export function withoutIds(definition: string): string {
  return definition.replace(/,\s*(?:(?:AUTHORITY|ID)\[[^[\]]*\]|"id"\s*:\s*\{[^{}]*\})/gi, '');
}

function nameKey(name: string): string {
  return name.toLowerCase().replace(/[_-]/g, '');
}

function spelledAs(names: readonly string[], given: string): string | undefined {
  return names.find((name) => nameKey(name) === nameKey(given));
}

/**
 * The parameters that stand for `+datum=given`. A name that nobody knows, such as `none` or `ETRS89`, has none: the
 * shift is then that of `+towgs84`, or else is warned of as unknown.
 */
function datumParameters(given: string): string {
  const named = DATUM_ALIASES.get(nameKey(given)) ?? given;
  const name = spelledAs([...DATUMS, ...OTHER_DATUMS.keys()], named);
  return name === undefined ? '' : (OTHER_DATUMS.get(name) ?? `+datum=${name}`);
}

/** Cleans up a PROJ string. PROJ uses the first of two values for a parameter, so what a datum implies goes last. */
function projString(text: string): string {
  const datum = /\+datum=(\S+)/.exec(text)?.[1];
  const plain = text
    .replace(LEFT_OUT, '')
    .replace(/\+datum=\S+/g, '')
    .replace(/(?<=\+ellps=)\S+/g, (given) => spelledAs(ELLIPSOIDS, given) ?? given.toLowerCase());
  return `${plain} ${datum === undefined ? '' : datumParameters(datum)} +type=crs`;
}

function depthOf(text: string): number {
  let depth = 0;
  let deepest = 0;
  for (const [mark] of text.matchAll(/"(?:[^"\\]|\\.)*"|[[\]{}]/g)) {
    if (mark === '[' || mark === '{') deepest = Math.max(deepest, ++depth);
    else if (mark.length === 1) depth--;
  }
  return deepest;
}

/** A short name for a system, for messages. WKT and PROJJSON are shown by the title that they contain. */
export function brief(system: string): string {
  const title = /^(?:\w+\s*\[\s*|\{.*?"name"\s*:\s*)("[^"]{1,100}")/s.exec(system)?.[1];
  return title ?? (system.length > 60 ? `${system.slice(0, 60)}...` : system);
}
