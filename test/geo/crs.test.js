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

describe('a reference system', () => {
  test.each([
    'epsg:3857',
    '3857',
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

  test.each(['EPSG:99999', 'Mercator', 'constructor', '', '+proj=nonesuch', 'PROJCS["cut short'])(
    'named "%s" is refused',
    (name) => expect(() => toLongitudeLatitude(name)).toThrow(RowError),
  );

  test('refuses a position that it has no place for', () => {
    expect(() => transformer('EPSG:4326', 'EPSG:3857')(point([0, 90]))).toThrow('has no place in EPSG:3857');
    expect(() => transformer('EPSG:4326', 'EPSG:32618')(point([0, 404]))).toThrow('has no place');
  });
});
