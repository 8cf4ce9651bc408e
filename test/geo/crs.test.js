import { readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { toLongitudeLatitude, transformer } from '../../src/geo/crs.js';
import { distanceMetres } from '../../src/geo/distance.js';
import { RowError } from '../../src/model/errors.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { point } from './arbitraries.js';

const NAD27_PRJ =
  'GEOGCS["GCS_North_American_1927",DATUM["D_North_American_1927",SPHEROID["Clarke_1866",6378206.4,294.9786982]],' +
  'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]';

const geographic = (datum, spheroid) =>
  `GEOGCS["Old",DATUM["${datum}",SPHEROID[${spheroid}]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]`;
const BESSEL = '"Bessel_1841",6377397.155,299.1528128';

/** EPSG:31467 in all but its name, with more at its end. */
const gaussKrueger = (more = '') =>
  `PROJCS["Works grid",${geographic('D_Deutsches_Hauptdreiecksnetz', BESSEL)},PROJECTION["Transverse_Mercator"],` +
  `PARAMETER["False_Easting",3500000],PARAMETER["Central_Meridian",9],UNIT["Meter",1]${more}]`;

function warningsOf(system, position) {
  const warnings = new Set();
  transformer(system, 'EPSG:4326', (warning) => warnings.add(warning))(point(position));
  return [...warnings];
}

describe('a reference system', () => {
  test.each([
    'epsg:3857',
    '3857',
    'EPSG:102100',
    'ESRI:102100',
    'EPSG:900913',
    'EPSG:3857+5773',
    '+init=epsg:3857',
    'http://www.opengis.net/def/crs/EPSG/0/3857',
    '+title=Web Mercator +proj=webmerc +datum=wgs84',
    'urn:ogc:def:crs:EPSG::3857',
    '+proj=merc +a=6378137 +b=6378137 +nadgrids=@null',
  ])('may be named as %s', (name) => {
    const moved = transformer('OGC:CRS84', name)(point([90, 0, 7]));
    expect(moved).toEqual(point([expect.closeTo(10_018_754.171, 2), expect.closeTo(0, 6), 7]));
  });

  test.skipIf(!hasShared)('may be the .prj of a shapefile', () => {
    const prj = readFileSync(sharedPath('data', 'nyc-polygons', 'taxi_zones', 'taxi_zones.prj'), 'utf8');
    const inFeet = point([988_000, 212_000]);
    expect(
      distanceMetres(toLongitudeLatitude(prj)(inFeet), toLongitudeLatitude('EPSG:2263')(inFeet)),
    ).toBeLessThan(0.01);
  });

  test.each(['EPSG:4267', NAD27_PRJ])(
    'that would need a grid file shifts without one, and quietly: %s',
    (name) => {
      const log = vi.spyOn(console, 'log');
      const metres = distanceMetres(toLongitudeLatitude(name)(point([-120, 38])), point([-120, 38]));
      expect([metres > 70 && metres < 110, log.mock.calls], `${metres}`).toEqual([true, []]);
      log.mockRestore();
    },
  );

  test.each([
    ['a name of its own', gaussKrueger()],
    ['a code that is not known', gaussKrueger(',AUTHORITY["EPSG","900914"]')],
  ])('with %s shifts by the datum that it names', (_, system) => {
    const position = point([3_477_000, 5_552_000]);
    const [ours, known] = [system, 'EPSG:31467'].map((each) => toLongitudeLatitude(each)(position));
    expect(distanceMetres(ours, known)).toBeLessThan(0.01);
  });

  test('may name a datum as proj4js does', () => {
    const [ours, known] = ['+proj=longlat +datum=ch1903 +units=degrees', 'EPSG:4149'].map((each) =>
      toLongitudeLatitude(each)(point([8, 47])),
    );
    expect(distanceMetres(ours, known)).toBeLessThan(0.5);
  });

  test.each([
    ['+datum=swiss', '+datum=ch1903'],
    ['+datum=North_American_Datum_1983', '+datum=NAD83'],
    ['+ellps=grs80 +towgs84=1,2,3', '+ellps=GRS80 +towgs84=1,2,3'],
    ['+ellps=Bessel +datum=none +towgs84=598,73,418', '+ellps=bessel +towgs84=598,73,418'],
  ])('may say %s for %s, as with proj4js', (given, meant) => {
    const [ours, known] = [given, meant].map((each) =>
      transformer(`+proj=utm +zone=32 ${each}`, 'EPSG:4326', expect.unreachable)(point([500_000, 5_200_000])),
    );
    expect(ours).toEqual(known);
  });

  test('may name a datum that nobody knows, whose shift is then warned of', () => {
    const warnings = [];
    const move = transformer('+proj=utm +zone=32 +ellps=intl +datum=ED50', 'EPSG:4326', (text) =>
      warnings.push(text),
    );
    expect(move(point([500_000, 0])).x).toBeCloseTo(9, 9);
    expect(warnings[0]).toMatch(/datum shift .* is unknown/);
  });

  test('may be ATF, which counts grads from Paris and has no known shift', () => {
    const warnings = [];
    const moved = transformer('EPSG:4901', 'EPSG:4326', (text) => warnings.push(text))(point([5, 55]));
    expect(moved).toEqual(point([expect.closeTo(4.5 + 2.337208, 5), expect.closeTo(49.5, 5)]));
    expect(warnings[0]).toMatch(/datum shift .* is unknown/);
  });

  test('may be geocentric', () => {
    const moved = toLongitudeLatitude('EPSG:4978')(point([0, 6_378_237, 0]));
    expect(moved).toEqual(point([90, 0, 100].map((value) => expect.closeTo(value, 6))));
  });

  test.each([
    ['an unknown datum', geographic('D_Mine', BESSEL), [9, 50], /from "Old" to WGS84 is unknown, .*ballpark/],
    ['a grid file', '+proj=longlat +ellps=bessel +nadgrids=a.gsb', [9, 50], /is unknown/],
    ['a place outside its datum', 'EPSG:4267', [9, 50], /is unknown in some of the places/],
    ['a rough shift', 'EPSG:4239', [100, 15], /only to within \d\d m/],
  ])('is warned of for %s', (_, system, position, warning) => {
    expect(warningsOf(system, position)).toEqual([expect.stringMatching(warning)]);
  });

  test.each([
    ['EPSG:4301', [139.77, 35.68]],
    ['EPSG:32633', [500_000, 0]],
    ['+proj=longlat +ellps=bessel +towgs84=1,2,3', [9, 50]],
  ])('is not warned of where its shift is known: %s', (system, position) => {
    expect(warningsOf(system, position)).toEqual([]);
  });

  test('that nests without end is refused', () => {
    expect(() => toLongitudeLatitude('{"a":'.repeat(5000))).toThrow('nests too deep');
  });

  test('works after many have been refused', () => {
    for (let code = 1; code < 600; code++)
      expect(() => toLongitudeLatitude(`EPSG:${code}`)).toThrow(RowError);
    expect(toLongitudeLatitude('EPSG:32631')(point([500_000, 0])).x).toBeCloseTo(3, 9);
  });

  test.each([
    'EPSG:99999',
    'EPSG:5703',
    'LOCAL_CS["Site",UNIT["m",1]]',
    'Mercator',
    'constructor',
    '',
    '+proj=nonesuch',
    'PROJCS["cut short',
  ])('named "%s" is refused', (name) => expect(() => toLongitudeLatitude(name)).toThrow(RowError));

  test('refuses a position that it has no place for', () => {
    expect(() => transformer('EPSG:4326', 'EPSG:3857')(point([0, 90]))).toThrow('has no place in EPSG:3857');
    expect(() => transformer('EPSG:4326', 'EPSG:32618')(point([0, 404]))).toThrow('has no place');
  });
});
