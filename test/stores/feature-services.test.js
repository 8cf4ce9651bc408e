import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { fromGeoJson, toGeoJson } from '../../src/geo/geojson.js';
import { parseWkt, toWkt } from '../../src/geo/wkt.js';
import { fromGml } from '../../src/datastores/ogc/gml.js';
import { parseXml } from '../../src/datastores/ogc/xml.js';
import { folderWith, geoweir } from '../support/cli.js';
import { hasMapserver, startMapserver } from '../support/mapserver.js';
import { runTopology } from '../support/run-topology.js';
import { copying, jsonl, readAll, rowsOf } from './support/jobs.js';

const feature = (wkt, properties) => ({ type: 'Feature', geometry: toGeoJson(parseWkt(wkt)), properties });
const places = Array.from({ length: 25 }, (_, id) => ({
  id,
  name: `<é&${id}>`,
  size: id + 0.5,
  at: new Date(id * 1000),
}));
const shapes = {
  LINE: ['LINESTRING (0 1, 2 3)', 'MULTILINESTRING ((0 0, 1 2), (3 4, 5 6))'],
  POLYGON: [
    'POLYGON ((0 0, 9 0, 9 4, 0 0), (5 1, 8 2, 8 1, 5 1))',
    'MULTIPOLYGON (((0 0, 2 0, 2 1, 0 0)), ((5 0, 7 0, 7 1, 5 0)))',
  ],
  POINT: ['POINT (100 2)', 'MULTIPOINT ((1 2), (3 4))'],
};
const metadata = { gml_geometries: 'geom', gml_geom_type: 'point' };

describe('GML', () => {
  const read = (xml) => toWkt(fromGml(parseXml(xml)));
  const line = (name, list) => `<${name}><posList>${list}</posList></${name}>`;

  it.each([
    ['<Point srsName="EPSG:4326"><pos>1 2 3</pos></Point>', 'POINT Z (1 2 3)'],
    [
      '<LineString srsDimension="3"><posList>2 1 9 4 3 9</posList></LineString>',
      'LINESTRING Z (1 2 9, 3 4 9)',
    ],
    [
      `<Curve><segments>${line('LineStringSegment', '0 0 1 2')}${line('LineStringSegment', '1 2 3 4')}</segments></Curve>`,
      'LINESTRING (0 0, 2 1, 4 3)',
    ],
    [
      `<Surface><patches><PolygonPatch><exterior>${line('LinearRing', '0 0 0 2 1 2 0 0')}</exterior></PolygonPatch></patches></Surface>`,
      'POLYGON ((0 0, 2 0, 2 1, 0 0))',
    ],
    [
      '<MultiGeometry><geometryMember><Point><pos>2 1</pos></Point></geometryMember></MultiGeometry>',
      'GEOMETRYCOLLECTION (POINT (1 2))',
    ],
  ])('%s is read', (xml, wkt) => expect(read(xml)).toBe(wkt));

  it.each([
    [`<Curve><segments>${line('Arc', '0 0 1 1 0 2')}</segments></Curve>`, /`Arc` cannot be read/],
    ['<Point srsName="urn:ogc:def:crs:EPSG::3857"><pos>1 2</pos></Point>', /is in urn.*3857/],
    [line('LineString', '0 0 1'), /cut short/],
  ])('%s is refused', (xml, message) => expect(() => read(xml)).toThrow(message));
});

describe.skipIf(!hasMapserver)('MapServer', () => {
  let server;
  beforeAll(async () => {
    const layers = Object.entries(shapes).map(([type, list]) => [
      type,
      { type, features: list.map((wkt, id) => feature(wkt, { id })) },
    ]);
    const features = places.map((place) => feature(`POINT (${place.id} 40)`, place));
    server = await startMapserver(
      { places: { features, metadata }, ...Object.fromEntries(layers) },
      { pageLimit: 10 },
    );
  });
  afterEach(() => Object.assign(server, { intercept: undefined, requests: [] }));
  afterAll(() => server?.stop());

  const services = {
    wfs: (type, more) => ({ wfs: { url: server.wfsUrl, type, ...more } }),
    ogcapi: (collection, more) => ({ ogcapi: { url: server.apiUrl, collection, ...more } }),
  };
  const asText = [{ set: { geom: 'st_asText(geom)' } }];
  const isLaterPage = (url) =>
    Number(url.searchParams.get('startIndex') ?? url.searchParams.get('offset')) > 0;

  /** Answers the requests that `chosen` picks with MapServer's own answer to another URL, or with that changed. */
  function rewrite(chosen, { url: move = () => {}, text: change = (text) => text }) {
    server.intercept = (url, response) => {
      if (url.searchParams.has('plain') || !chosen(url)) return false;
      const next = new URL(url.pathname + url.search, server.apiUrl);
      next.searchParams.set('plain', '');
      move(next);
      void fetch(next).then(async (answer) => response.end(change(await answer.text())));
      return true;
    };
  }

  describe.each(Object.keys(services))('as %s', (kind) => {
    const source = (...args) => services[kind](...args);

    it('gives every page, with types, though it is away for one and its pages are smaller than asked', async () => {
      let refusals = 2;
      server.intercept = (url, response) =>
        isLaterPage(url) && refusals-- > 0 && response.writeHead(503).end();
      const { rows, log } = await readAll(source('places'), folderWith(), asText);
      expect(rows).toEqual(
        places.map((place) => ({
          ...place,
          geom: `POINT (${place.id} 40)`,
          __fid__: expect.stringContaining(`${place.id}`),
        })),
      );
      expect(log.join()).toMatch(/Waiting for the feature service.*HTTP 503/);
    });

    it('gives every type of geometry, longitude first', async () => {
      for (const [type, list] of Object.entries(shapes)) {
        const steps = [{ select: { geom: `st_asText(${kind === 'wfs' ? 'msGeometry' : 'geom'})` } }];
        const read = (await rowsOf(source(type), folderWith(), steps)).map(({ geom }) => geom);
        if (kind === 'wfs') expect(read).toEqual(list);
        else {
          // MapServer 8.0 gets the rings of a multipolygon wrong in GeoJSON, so this is held to what it sends.
          const { features } = await (
            await fetch(`${server.apiUrl}/collections/${type}/items?f=json`)
          ).json();
          expect(read).toEqual([list[0], toWkt(fromGeoJson(features[1].geometry))]);
        }
      }
    });

    it('is a table to join, and is asked only for the box in its filter', async () => {
      const folder = folderWith({ 'in.jsonl': jsonl([{ geom: 'POINT (12 40.0001)' }]) });
      const steps = [{ join: { table: 'places', as: 'place', within: '50 m' } }, { select: ['place.name'] }];
      const tables = {
        places: { ...source('places'), where: 'st_intersects(geom, st_makeBBOX(11, 39, 13, 41))' },
      };
      const { results, counts } = await runTopology(
        copying({ file: 'in.jsonl', schema: { geom: 'point' } }, { stdout: {} }, steps, { tables }),
        folder.path,
      );
      expect([results.out, counts.places.in]).toEqual([[{ name: '<é&12>' }], 3]);
    });

    it('is not read for ever if its paging does not move', async () => {
      rewrite(isLaterPage, {
        url: ({ searchParams }) => ['startIndex', 'offset'].forEach((name) => searchParams.delete(name)),
      });
      await expect(rowsOf(source('places'), folderWith())).rejects.toThrow(/the same page of .*places twice/);
    });

    it('fails if its pages end before the total that it states', async () => {
      const empty = {
        wfs: '<FeatureCollection numberMatched="25"/>',
        ogcapi: '{"features":[],"numberMatched":25}',
      };
      server.intercept = (url, response) => isLaterPage(url) && response.end(empty[kind]);
      await expect(rowsOf(source('places'), folderWith())).rejects.toThrow(/only 10 of the 25 features/);
    });

    it('is asked again for a page that breaks off', async () => {
      let breaks = 1;
      server.intercept = (url, response) =>
        isLaterPage(url) &&
        breaks-- > 0 &&
        response.socket.end('HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 99\r\n\r\n{');
      expect(await rowsOf(source('places'), folderWith())).toHaveLength(25);
    });

    it('says so if it answers in an unknown encoding', async () => {
      server.intercept = (_, response) =>
        response.writeHead(200, { 'content-type': 'a/b; charset=odd' }).end();
      await expect(rowsOf(source('places'), folderWith())).rejects.toThrow(
        /service at .* unknown encoding `odd`/,
      );
    });

    it('shows no secret when it refuses, and is not followed to another origin', async () => {
      const secret = source('places', { headers: { Authorization: 'Bearer hunter2secret' } });
      server.intercept = (_, response, request) =>
        response.writeHead(403).end(`not ${request.headers.authorization}`);
      await expect(rowsOf(secret, folderWith())).rejects.toThrow(/HTTP 403 \(not [* ]+\)/);
      const elsewhere = server.apiUrl.replace('127.0.0.1', 'localhost');
      server.intercept = (_, response) => response.writeHead(302, { location: elsewhere }).end();
      await expect(rowsOf(secret, folderWith())).rejects.toThrow(/has moved to http:\/\/localhost/);
    });

    it('is a table of geoweir sql, by URL', async () => {
      const url = `${kind}+${source('places')[kind].url}#places`;
      const { stdout, stderr } = await geoweir([
        'sql',
        'select count(*) n from t where size > 20',
        '--table',
        `t=${url}`,
        '--format',
        'jsonl',
      ]);
      expect(stdout, stderr).toBe('{"n":5}\n');
    });
  });

  it('names the nearest type for one that it lacks', async () => {
    await expect(rowsOf(services.wfs('ms:plaecs'), folderWith())).rejects.toThrow(/Did you mean `ms:places`/);
  });

  it('as a WFS is sent only the properties in use, and only the tests that it lists', async () => {
    const folder = folderWith({
      'job.yaml': copying(services.wfs('places'), { stdout: {} }, [
        { where: 'size < 2' },
        { select: ['id'] },
      ]),
    });
    expect((await geoweir(['explain', 'job.yaml', '--connect'], { cwd: folder.path })).stdout).toContain(
      'pushes down size <= 2',
    );
    const read = async () =>
      (await readAll(services.wfs('places'), folder, [{ where: 'size < 2' }, { select: ['id'] }])).counts
        .input.in;
    expect(await read()).toBe(2);
    // The default geometry is always read, since one that is out of range makes its row a dead letter.
    expect(server.requests.at(-1).searchParams.get('propertyName')).toBe('geom,id,size');
    rewrite((url) => url.search.includes('GetCapabilities'), {
      text: (text) => text.replaceAll('PropertyIs', 'Other'),
    });
    expect(await read()).toBe(25);
  });

  it('as a WFS is sent no filter that is too long for a URL', async () => {
    const where = Array.from({ length: 40 }, (_, i) => `size = ${2 * i}.5`).join(' or ');
    expect(await rowsOf(services.wfs('places'), folderWith(), [{ where }])).toHaveLength(13);
    expect(Math.max(...server.requests.map(({ href }) => href.length))).toBeLessThan(8000);
  });

  it('as OGC API Features has a property named that comes after the first page', async () => {
    rewrite(isLaterPage, { text: (text) => text.replaceAll('"properties":{', '"properties":{"late":1,') });
    const { log } = await readAll(services.ogcapi('places'), folderWith());
    expect(log.filter((line) => line.includes('not read: `late`'))).toHaveLength(1);
  });

  it('as OGC API Features keeps to its origin, though its path starts with two slashes', async () => {
    const { host, pathname } = new URL(server.apiUrl);
    const alias = host.replace('127.0.0.1', 'localhost');
    const hosts = new Set();
    // The links then name the inner address, and the server takes the first part of the path for a host.
    server.intercept = (_, __, request) => void hosts.add(request.headers.host);
    const source = services.ogcapi('places', { url: `http://${alias}//${host}${pathname}` });
    expect(await rowsOf(source, folderWith())).toHaveLength(25);
    expect([...hosts]).toEqual([alias]);
  });

  it('as a WFS with no paging is refused if it holds features back', async () => {
    rewrite((url) => url.search.includes('GetCapabilities'), {
      text: (text) => text.replace('ImplementsResultPaging', 'Other'),
    });
    await expect(rowsOf(services.wfs('places'), folderWith())).rejects.toThrow(/gives only 10 features/);
  });

  it('as OGC API Features is sent CQL2 once it claims to take it, for its queryables', async () => {
    const classes = [
      'ogcapi-features-1/1.0/conf/core',
      'ogcapi-features-3/1.0/conf/features-filter',
      'cql2/1.0/conf/basic-cql2',
      'cql2/1.0/conf/cql2-text',
    ];
    const claims = {
      conformance: { conformsTo: classes.map((name) => `http://www.opengis.net/spec/${name}`) },
      queryables: { properties: { size: { type: 'number' }, at: { type: 'string', format: 'date-time' } } },
    };
    server.intercept = ({ pathname }, response) => {
      const claim = claims[pathname.split('/').at(-1)];
      return claim && response.end(JSON.stringify(claim));
    };
    const steps = [
      { cql: 'BBOX(geom, 1, 39, 5, 41) AND "id" > 2 AND (size = 3.5 OR "at" AFTER 1970-01-01T00:00:04Z)' },
    ];
    expect((await rowsOf(services.ogcapi('places'), folderWith(), steps)).map(({ id }) => id)).toEqual([
      3, 5,
    ]);
    expect(Object.fromEntries(server.requests.at(-1).searchParams)).toMatchObject({
      bbox: '0.9999,38.9999,5.0001,41.0001',
      filter: `("size" >= 3.499965 AND "size" <= 3.500035) OR ("at" >= TIMESTAMP('1970-01-01T00:00:02Z'))`,
      'filter-lang': 'cql2-text',
    });
  });
});
