import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { transformer } from '../../src/geo/crs.js';
import { distanceMetres } from '../../src/geo/distance.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith, jsonLines } from '../support/cli.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { point } from './arbitraries.js';

const MAX_METRES = 15;

/** At least 95% of the cases must land near PROJ's answer, and each other one must have been warned of. */
function expectNearOrWarned(cases) {
  const far = cases.flatMap(({ name, crs, x, y, lon, lat }) => {
    const warnings = [];
    const moved = transformer(crs, 'EPSG:4326', (warning) => warnings.push(warning))(point([x, y]));
    return distanceMetres(moved, point([lon, lat])) <= MAX_METRES ? [] : [{ name, warnings }];
  });
  expect(far.filter(({ warnings }) => warnings.length === 0)).toEqual([]);
  expect(far.length).toBeLessThanOrEqual(cases.length * 0.05);
}

/** Every 250th projected system, in the middle of its area, with the four ways to write one taken in turn. */
const SWEEP = `
import json, math
from pyproj import CRS, Transformer
from pyproj.database import query_crs_info
cases = []
for index, info in enumerate(query_crs_info(auth_name='EPSG', pj_types='PROJECTED_CRS')[7::250]):
    crs, area = CRS.from_epsg(info.code), info.area_of_use
    form = ['code', 'WKT1_ESRI', 'WKT2_2019', 'PROJJSON'][index % 4]
    text = f'EPSG:{info.code}' if form == 'code' else crs.to_json() if form == 'PROJJSON' else crs.to_wkt(form)
    middle = ((area.west + area.east + 360 * (area.east < area.west)) / 2, (area.south + area.north) / 2)
    transformer = Transformer.from_crs(text, 4326, always_xy=True)
    x, y = transformer.transform(*middle, direction='INVERSE')
    lon, lat = transformer.transform(x, y)
    cases.append(dict(name=f'{info.code} as {form}', crs=text, x=x, y=y, lon=lon, lat=lat))
print(json.dumps(cases))
`;

describe("positions land within 15 m of native PROJ's, or are warned of", { timeout: 120_000 }, () => {
  test.skipIf(!hasShared)('in national systems, as codes and as the .prj files of ESRI', () => {
    expectNearOrWarned(jsonLines(readFileSync(sharedPath('cases', 'crs.jsonl'), 'utf8')));
  });

  test.skipIf(!hasPython)('in systems from all over the EPSG dataset', async () => {
    const cases = await runPython(SWEEP, folderWith());
    expect(cases.length).toBeGreaterThan(20);
    expectNearOrWarned(cases);
  });
});
