import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startPostgis } from '../test/support/postgis.js';
import { cache, tripsFile } from './inputs.js';
import { geoweir, measureOnce, medians, printResults, race } from './measure.js';
import { pythonWith } from './python.js';

const COLUMNS = 'medallion, pickup_datetime, passenger_count, trip_distance, geom';

function checkEqual(what, found, wanted) {
  if (found !== wanted) throw new Error(`${what} gave ${found}, and not ${wanted}.`);
}

/**
 * Appends to a real server, beside `psql` copying the same rows, ready-made, into the same table. Geoweir's time
 * includes reading them from CSV. Both have two cores, since the server works beside them.
 */
export async function postgis({ rows: all, rounds }) {
  const rows = Math.ceil(all / 10);
  const db = await startPostgis();
  const scratch = mkdtempSync(join(tmpdir(), 'geoweir-bench-'));
  try {
    const psql = (command) => ['psql', db.url, '-X', '-q', '-v', 'ON_ERROR_STOP=1', '-c', command];
    const sink = geoweir('postgis.yaml', { TRIPS: tripsFile(rows), DATABASE_URL: db.url });
    const dump = join(scratch, 'rows.copy');
    measureOnce(sink, { cores: 2 });
    measureOnce(psql(`\\copy trips (${COLUMNS}) to '${dump}'`));
    const commands = { Geoweir: sink, 'psql \\copy': psql(`\\copy trips (${COLUMNS}) from '${dump}'`) };
    for (const table of ['with its key and spatial index', 'with no index']) {
      if (table === 'with no index') await db.query('alter table trips drop _id; drop index trips_geom_idx');
      const runs = Object.fromEntries(Object.keys(commands).map((name) => [name, []]));
      for (let round = 0; round < rounds; round++) {
        for (const [name, command] of Object.entries(commands)) {
          await db.query('truncate trips; checkpoint');
          runs[name].push(measureOnce(command, { cores: 2 }));
          checkEqual(name, (await db.query('select count(*)::int n from trips')).rows[0].n, rows);
        }
      }
      const results = Object.fromEntries(Object.entries(runs).map(([name, list]) => [name, medians(list)]));
      printResults(`${rows.toLocaleString('en')} trips into a PostGIS table ${table}`, results, rows);
      const [ours, theirs] = Object.values(results);
      console.log(`Geoweir is ${(theirs.seconds / ours.seconds).toFixed(2)} times as fast as psql.`);
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true });
    await db.stop();
  }
}

/** Three columns of the same trips, from CSV and from the Parquet file that DuckDB makes of it by default. */
export function parquet({ rows, rounds }) {
  const [csv, file] = [tripsFile(rows), join(cache, `trips-${rows}.parquet`)];
  if (!existsSync(file)) {
    const script = 'import duckdb, sys; duckdb.read_csv(sys.argv[1]).write_parquet(sys.argv[2])';
    execFileSync(pythonWith('duckdb==1.5.5'), ['-c', script, csv, `${file}.part`]);
    renameSync(`${file}.part`, file);
  }
  const scan = (TRIPS) => geoweir('scan.yaml', { TRIPS });
  const results = race({ Parquet: scan(file), CSV: scan(csv) }, { rounds });
  printResults(`Three columns of ${rows.toLocaleString('en')} trips, one core`, results, rows);
  checkEqual('Parquet', results.Parquet.stdout, results.CSV.stdout);
  console.log(
    `Parquet is ${(results.CSV.seconds / results.Parquet.seconds).toFixed(2)} times as fast as CSV.`,
  );
}
