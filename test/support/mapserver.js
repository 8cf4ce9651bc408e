import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';

const program = [...(process.env.PATH ?? '').split(delimiter), '/usr/lib/cgi-bin']
  .map((folder) => join(folder, 'mapserv'))
  .find((path) => existsSync(path));

/** Whether to run the tests that need MapServer. Under CI they always run, so that a missing server fails them. */
export const hasMapserver = program !== undefined || Boolean(process.env.CI);

const layerText = (folder, name, { type = 'POINT', srid = 4326, metadata = {} }) => `
  LAYER
    NAME "${name}" TYPE ${type} STATUS ON CONNECTIONTYPE OGR CONNECTION "${join(folder, name)}.geojson"
    TEMPLATE "none" PROJECTION "init=epsg:${srid}" END
    METADATA
      "gml_include_items" "all" "gml_types" "auto" "gml_featureid" "id" "wfs_geomtype" "Geometry"
      ${Object.entries(metadata)
        .map(([key, value]) => `"${key}" "${value}"`)
        .join(' ')}
    END
  END`;

/**
 * Serves layers of GeoJSON `features` through MapServer, as WFS and as OGC API Features, on a free loopback port.
 * No page has more than `pageLimit` features. While `intercept` returns true, it has answered in MapServer's place.
 */
export async function startMapserver(layers, { pageLimit = 100 } = {}) {
  if (program === undefined) throw new Error('MapServer is not installed: on Debian, install cgi-mapserver.');
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-mapserver-'));
  const service = { requests: [], intercept: undefined };
  const server = createServer((request, response) => {
    const url = new URL(request.url, 'http://127.0.0.1');
    service.requests.push(url);
    if (service.intercept?.(url, response, request)) return;
    const env = {
      MAPSERVER_CONFIG_FILE: join(folder, 'mapserver.conf'),
      REQUEST_METHOD: 'GET',
      ...(url.pathname !== '/' && { PATH_INFO: url.pathname }),
      QUERY_STRING: url.search.slice(1),
      HTTP_ACCEPT: request.headers.accept ?? '',
    };
    execFile(program, { env, encoding: 'buffer', maxBuffer: 1 << 28 }, (_, output) => {
      const end = output.indexOf('\r\n\r\n');
      const head = output.toString('latin1', 0, end);
      response.writeHead(Number(/^Status: (\d+)/m.exec(head)?.[1] ?? 200), {
        'content-type': /^Content-Type: (.*)/im.exec(head)?.[1] ?? 'text/plain',
      });
      response.end(output.subarray(end + 4));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${server.address().port}`;

  for (const [name, { features }] of Object.entries(layers))
    writeFileSync(join(folder, `${name}.geojson`), JSON.stringify({ type: 'FeatureCollection', features }));
  writeFileSync(join(folder, 'mapserver.conf'), `CONFIG MAPS test "${join(folder, 'test.map')}" END END`);
  writeFileSync(
    join(folder, 'test.map'),
    `MAP
      NAME "test" EXTENT -180 -90 180 90 PROJECTION "init=epsg:4326" END
      WEB METADATA
        "ows_enable_request" "*" "ows_title" "test" "wfs_srs" "EPSG:4326" "wfs_maxfeatures" "${pageLimit}"
        "wfs_onlineresource" "${origin}/?map=test" "oga_onlineresource" "${origin}/test/ogcapi" "oga_max_limit" "${pageLimit}"
      END END
      ${Object.entries(layers)
        .map(([name, layer]) => layerText(folder, name, layer))
        .join('')}
    END`,
  );

  return Object.assign(service, {
    wfsUrl: `${origin}/?map=test`,
    apiUrl: `${origin}/test/ogcapi`,
    async stop() {
      server.closeAllConnections();
      await once(server.close(), 'close');
      rmSync(folder, { recursive: true, force: true });
    },
  });
}
