import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { checkExpansion } from '../../src/formats/limits.js';
import { pathsOf } from '../../src/geo/shapes.js';
import { zipOf } from '../formats/binary-samples.js';
import { read, readFile } from '../formats/reading.js';
import { folderWith, geoweir } from '../support/cli.js';
import { plan, runTopology } from '../support/run-topology.js';
import { hasShared, sharedPath } from '../support/shared.js';

const copying = (source, select, sink = { stdout: {} }) => ({
  version: 1,
  name: 'copy',
  sources: { in: source },
  pipelines: { main: { from: 'in', steps: select ? [{ select }] : [], to: 'out' } },
  sinks: { out: sink },
});

/** One degree east on the equator, in Web Mercator. */
const DEGREE = 111319.49079327357;
const collectionIn = (crs, x) =>
  JSON.stringify({
    type: 'FeatureCollection',
    crs: { type: 'name', properties: { name: crs } },
    features: [{ type: 'Feature', properties: {}, geometry: { type: 'Point', coordinates: [x, 0] } }],
  });

describe('coordinates in another system', () => {
  it('are moved once, whether a geometry is read, made or derived', async () => {
    const folder = folderWith({
      'a.csv': `x,y,shape,old\n${DEGREE},0,POINT (${2 * DEGREE} 0),POINT (0 0)\n`,
    });
    const fields = {
      made: 'st_point(x, y)',
      derived: 'st_centroid(shape)',
      lon: 'st_x(made)',
      old: 'st_point(3 * x, y)',
    };
    const select = {
      made: 'st_x(made)',
      read: 'st_x(shape)',
      derived: 'st_x(derived)',
      lon: 'lon',
      old: 'st_x(old)',
    };
    const { results } = await runTopology(copying({ file: 'a.csv', crs: 3857, fields }, select), folder.path);
    expect(Object.values(results.out[0])).toEqual([1, 2, 2, 1, 3].map((lon) => expect.closeTo(lon, 9)));
  });

  it("follow a GeoJSON file's own `crs`, unless the source names one", async () => {
    const folder = folderWith({
      'a.geojson': collectionIn('urn:ogc:def:crs:EPSG::3857', DEGREE),
      'b.geojson': collectionIn('EPSG:2263', DEGREE),
    });
    for (const source of [{ file: 'a.geojson' }, { file: 'b.geojson', crs: 'EPSG:3857' }]) {
      const { results } = await runTopology(copying(source, { lon: 'st_x(geom)' }), folder.path);
      expect(results.out).toEqual([{ lon: expect.closeTo(1, 9) }]);
    }
  });

  it('are refused before the run when the system is unknown', async () => {
    const folder = folderWith({ 'a.csv': 'x\n1\n' });
    await expect(plan(copying({ file: 'a.csv', crs: 'EPSG:1' }), folder.path)).rejects.toThrow(
      /not a known reference system/,
    );
    await expect(read(collectionIn('Mars', 0), { name: 'b.geojson' })).rejects.toThrow(
      /^b\.geojson: .*`crs`/,
    );
  });

  it.skipIf(!hasShared)('put the taxi zones within 2 m of where PROJ does', async () => {
    const ours = await readFile(sharedPath('data/nyc-polygons/taxi_zones/taxi_zones.shp'));
    const theirs = await readFile(sharedPath('data/nyc-polygons/taxi_zones_wgs84.geojson.gz'));
    const facts = ({ geom, zone, LocationID }) => [
      zone,
      LocationID,
      geom.type,
      geom.coordinates.length,
      pathsOf(geom).flat().length,
    ];
    expect(ours.objects.map(facts)).toEqual(theirs.objects.map(facts));
    const west = ({ geom }) =>
      Math.min(
        ...pathsOf(geom)
          .flat()
          .map(([x]) => x),
      );
    const gaps = ours.objects.map((zone, index) => Math.abs(west(zone) - west(theirs.objects[index])));
    expect(Math.max(...gaps)).toBeLessThan(2e-5);
  });
});

describe('files of other formats in a topology', () => {
  it('name the file inside an archive in a dead letter', async () => {
    const folder = folderWith({ 'a.zip': zipOf({ '1.csv': 'n\n1\n2\n', '2.csv': 'n\n3\nx\n' }) });
    const { results, dead } = await runTopology(
      copying({ file: 'a.zip', schema: { n: 'int' } }),
      folder.path,
    );
    expect(results.out).toHaveLength(3);
    expect(dead).toMatchObject([{ file: folder.at('a.zip/2.csv'), line: 3, raw: 'x' }]);
  });

  it('write Avro that avsc reads', async () => {
    const numbers = Array.from({ length: 10_000 }, (_, index) => index);
    const folder = folderWith({
      'a.csv.gz': gzipSync(`n\n${numbers.join('\n')}\n`),
      'job.yaml': copying({ file: 'a.csv.gz', schema: { n: 'int' } }, undefined, { file: 'out.avro' }),
    });
    expect((await geoweir(['run', folder.at('job.yaml'), '--state-dir', folder.at('state')])).status).toBe(0);
    const { default: avsc } = await import('avsc');
    expect((await avsc.createFileDecoder(folder.at('out.avro')).toArray()).map(({ n }) => n)).toEqual(
      numbers,
    );
  });

  it('go on with an Avro file from its last checkpoint', async () => {
    const folder = folderWith({ 'a.csv': 'n\n1\n' });
    const { sinks } = await plan(
      copying({ file: 'a.csv' }, undefined, { file: { path: 'out.avro', compression: 'zstd' } }),
      folder.path,
    );
    let saved;
    for (const rows of [[[1], [2]], [[3]]]) {
      const writer = await sinks[0].sink.open({ saved });
      writer.write(Batch.ofRows(rows));
      saved = await writer.prepare(0, false);
      writer.write(Batch.ofRows(Array(5000).fill([99])));
      writer.ready();
      await writer.close();
    }
    const last = await sinks[0].sink.open({ saved });
    await last.prepare(0, true);
    await last.close();
    expect((await read(readFileSync(folder.at('out.avro')))).rows).toEqual([[1], [2], [3]]);
  });

  it('may expand freely while small, and only 500 times when large', () => {
    expect(() => checkExpansion('a.gz', 1000, 100e6)).not.toThrow();
    expect(() => checkExpansion('a.gz', 1e6, 400e6)).not.toThrow();
    expect(() => checkExpansion('a.gz', 1e6, 600e6)).toThrow(/^a\.gz expands/);
  });
});
