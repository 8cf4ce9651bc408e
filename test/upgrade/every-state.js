// A job with every kind of state and every sink, its simulated input, and a way to read all that it wrote.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { consumeJson } from '../kafka/support/clients.js';
import { uniqueName } from '../kafka/support/broker.js';
import { jsonLines } from '../support/cli.js';
import { rowsOf } from '../stores/support/jobs.js';
import { applyUpdates } from '../support/pipeline.js';

/** Twenty ships on one line, each with a report every two seconds and a silence now and then. */
export const reports = Array.from({ length: 12_000 }, (_, n) => ({
  n,
  id: `ship ${n % 20}`,
  t: Date.UTC(2024, 4, 1) + 100 * n,
  lon: (n % 20) / 50 + Math.abs((Math.floor(n / 20) % 80) - 40) / 400,
  v: (n * n + Math.floor(n / 7)) % 11,
})).filter(({ n }) => Math.floor(n / 20 + (n % 20)) % 50 > 5);

export const files = {
  'fences.csv': 'name,geom\nbay,"POLYGON ((0.1 -1, 0.2 -1, 0.2 1, 0.1 1, 0.1 -1))"\n',
  'streak.mjs': `export const steps = {
    streak: () => ({
      inputs: { v: 'v' },
      outputs: { total: 'long' },
      state: { by: 'id', keepFor: '1 h' },
      run: ({ v }, state) => ((state.value = (state.value ?? 0) + v) % 10 === 0 ? { total: state.value } : null),
    }),
  };`,
};

const fields = {
  n: 'count(*)',
  odd: 'count_if(v % 2 = 1)',
  kinds: 'count(distinct v)',
  about: 'approx_count_distinct(n)',
  total: 'sum(v)',
  mean: 'round(avg(v), 6)',
  spread: 'round(stddev(v), 6)',
  middle: 'median(v)',
  most: 'max(v)',
  when_most: 'max_by(n, v)',
  latest: 'last(n)',
  all_slow: 'bool_and(v < 9)',
  listed: 'md5(to_json(collect_list(v, n)))',
  different: 'to_json(collect_set(v))',
  metres: 'round(track_length(geom))',
  hull: 'st_asText(st_convexHull(geom))',
};

const meeting = { as: 'other', within: '2.3 km', time: '1 s' };

/** Each has a sink of its own name. The webhook is first, so while it is down the rows of the others wait too. */
const steps = {
  windows: [
    { dedupe: { by: ['id', 'v'], time: '5 s' } },
    { aggregate: { window: { hopping: '2 min', every: '1 min' }, by: ['id'], fields } },
    { top: { n: 5, by: 'total desc' } },
  ],
  sessions: [{ aggregate: { window: { session: '5 s' }, by: ['id'], fields: { total: 'sum(v)' } } }],
  crossings: [
    { geofence: { table: 'fences', as: 'fence', key: 'id', lostAfter: '10 s' } },
    { select: ['id', 't', 'event', 'geom'] },
  ],
  pairs: [
    { join: { stream: 'reports', ...meeting, type: 'left' } },
    { select: { n: 'n', other: 'other.n' } },
  ],
  nearest: [
    { join: { stream: 'streaks', ...meeting, nearest: 1 } },
    { select: { n: 'n', other: 'other.n' } },
  ],
  by_key: [
    {
      sql: `select a.n, b.total, c.n as before from input a
            join streaks b on a.id = b.id and b.t between a.t and a.t + interval 3 seconds
            left join streaks c on c.v = a.v and c.t between a.t - interval 2 seconds and a.t`,
    },
  ],
  streaks: [{ streak: {} }],
  leaders: [
    { aggregate: { by: ['id'], fields: { total: 'sum(v)' }, emit: 'updates' } },
    { where: 'total > 50' },
    { top: { n: 3, by: 'total desc' } },
  ],
};

/** `input` says where the reports are, and `brokers` is given where that is a topic. `without` names a pipeline to leave out. */
export function everyState({ input, webhookUrl, postgisUrl, brokers, without }) {
  const name = uniqueName('app');
  const sinks = {
    windows: { webhook: { url: `${webhookUrl}/${name}`, format: 'jsonl' } },
    sessions: { postgis: { url: postgisUrl, table: name } },
    crossings: { geoparquet: { path: 'out/crossings', publishEvery: '1 ms' } },
    pairs: brokers ? { kafka: { topic: `${name}-pairs`, partitions: 2 } } : { file: 'out/pairs.csv.gz' },
    nearest: brokers ? { file: 'out/nearest.jsonl' } : { file: 'out/nearest.parquet' },
    by_key: { file: 'out/by_key.avro' },
    streaks: { file: 'out/streaks.jsonl' },
    leaders: { file: 'out/leaders.jsonl' },
  };
  delete sinks[without];
  return {
    version: 1,
    name,
    extensions: ['streak.mjs'],
    ...(brokers && { kafka: { brokers, sessionTimeout: '6 s' } }),
    sources: {
      reports: {
        ...input,
        schema: { n: 'long', id: 'string', t: 'date', lon: 'double', v: 'long' },
        fields: { geom: 'st_point(lon, 0)' },
        time: { field: 't', maxDelay: '10 s' },
      },
    },
    tables: { fences: { file: 'fences.csv' } },
    pipelines: Object.fromEntries(
      Object.keys(steps)
        .filter((id) => id in sinks)
        .map((id) => [id, { from: 'reports', steps: steps[id], to: id }]),
    ),
    sinks,
    checkpoint: { every: brokers ? '200 ms' : '1 ms' },
  };
}

/** For each sink, its rows as sorted lines. */
export async function outputOf({ name, sinks, kafka }, folder, receiver) {
  const filesOf = (path) =>
    statSync(folder.at(path)).isDirectory()
      ? readdirSync(folder.at(path))
          .filter((part) => part.startsWith('part-'))
          .sort()
          .map((part) => `${path}/${part}`)
      : [path];
  const read = async (sink) => {
    if (sink.webhook) return jsonLines(receiver.bodies(`/${name}`).join(''));
    if (sink.kafka) return consumeJson(kafka.brokers, sink.kafka.topic);
    if (sink.geoparquet) return rowsOf({ geoparquet: sink.geoparquet.path }, folder);
    if (sink.postgis) return rowsOf(sink, folder);
    const readFile = (file) =>
      file.endsWith('.jsonl') ? jsonLines(readFileSync(folder.at(file), 'utf8')) : rowsOf({ file }, folder);
    return (await Promise.all(filesOf(sink.file).map(readFile))).flat();
  };
  const output = {};
  for (const [id, sink] of Object.entries(sinks)) {
    const rows = id === 'leaders' ? applyUpdates(await read(sink), (row) => row.id) : await read(sink);
    output[id] = rows.map((row) => JSON.stringify(row)).sort();
  }
  return output;
}
