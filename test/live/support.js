import { request } from 'node:http';
import { jsonIn } from '../../src/sinks/map/page.js';
import { folderWith, start, until } from '../support/cli.js';

/** Names that would be markup, end a script or open a comment, if anything took them for HTML. */
export const AWKWARD = ['<script>', '</script><img src="x.png"><!--', 'Tom & "Jerry" $& \u2028 東京'];

export const places = [...AWKWARD, 'Quay'].map((name, id) => ({
  id,
  name,
  geom: `POINT (${10 + id / 100} 50)`,
}));

export const jsonl = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

/** `count` records at a place, in a minute since 1970. */
export const visits = (id, count, minute = 0) =>
  Array.from({ length: count }, () => ({ at: minute * 60_000, lon: 10 + id / 100, lat: 50 }));

/** Visits counted by place and minute, of which the leading three are kept. So a rising place withdraws another. */
export const visitJob = (source, sink) => ({
  version: 1,
  name: 'visits',
  sources: {
    input: {
      ...source,
      format: 'jsonl',
      schema: { at: 'date', lon: 'double', lat: 'double' },
      fields: { geom: 'st_point(lon, lat)' },
      time: { field: 'at', maxDelay: '2 min' },
    },
  },
  tables: { places: { file: 'places.jsonl', schema: { geom: 'point' } } },
  pipelines: {
    busy: {
      from: 'input',
      steps: [
        { join: { table: 'places', as: 'place', within: '50 m' } },
        {
          aggregate: {
            window: { tumbling: '1 min' },
            by: { id: 'place.id' },
            fields: { name: 'first(place.name)', visits: 'count(*)', geom: 'first(place.geom)' },
            emit: 'updates',
          },
        },
        { top: { n: 3, by: 'visits desc' } },
      ],
      to: 'out',
    },
  },
  sinks: { out: sink },
  checkpoint: { every: '50 ms' },
});

/** Starts that job on stdin, with its HTTP server up. `steps` take the place of its own. */
export async function startVisits({ env, flags = [], steps } = {}) {
  const topology = visitJob({ stdin: {} }, steps ? { file: 'out.csv' } : { map: 'out.html' });
  if (steps) topology.pipelines.busy.steps = steps;
  const folder = folderWith({ 'job.yaml': topology, 'places.jsonl': jsonl(places) });
  const job = start(['run', 'job.yaml', '--http', '0', ...flags], { cwd: folder.path, env });
  const send = (...batches) => job.child.stdin.write(jsonl(batches.flat()));
  // The columns of stdin are told from its start. This record matches no place.
  send(visits(50, 1));
  const port = await until(() => {
    if (job.child.exitCode !== null) throw new Error(job.seen.stderr);
    return /Metrics are at http:\/\/.*?:(\d+)\//.exec(job.seen.stderr)?.[1];
  });
  await until(async () => (await get(port, '/readyz')).status === 200);
  return { ...job, folder, port, url: `http://127.0.0.1:${port}/`, send };
}

/** Unlike `fetch`, this can send any header. */
export function get(port, path, headers = {}) {
  return new Promise((resolve, reject) => {
    request({ host: '127.0.0.1', port, path, headers, agent: false }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, text });
    })
      .on('error', reject)
      .end();
  });
}

export const getJson = async (port, path) => JSON.parse((await get(port, path)).text);

/** What a map file holds. */
export const documentIn = (html) => JSON.parse(jsonIn(html));
