import { join } from 'node:path';
import { checkSameAnswer } from './answers.js';
import { placesFile, tripsFile } from './inputs.js';
import { geoweir, printResults, race } from './measure.js';
import { pythonWith } from './python.js';

/** The command for the hotspot job on one thread: the yardstick of the other benchmarks. */
export const hotspotJob = (rows) =>
  geoweir('hotspots.yaml', { TRIPS: tripsFile(rows), PLACES: placesFile() });

/** The hotspot job from CSV on one core, beside DuckDB spatial. */
export function hotspots({ rows, rounds }) {
  const python = pythonWith('duckdb==1.5.5', 'duckdb-extension-spatial==1.5.5');
  const duckdb = [
    python,
    join(import.meta.dirname, 'peers/duckdb_jobs.py'),
    'spatial',
    'hotspots',
    tripsFile(rows),
    placesFile(),
    '1',
  ];
  const results = race({ Geoweir: hotspotJob(rows), 'DuckDB spatial': duckdb }, { rounds });
  const { Geoweir: ours, 'DuckDB spatial': theirs } = results;
  printResults(`Hotspots from CSV, ${rows.toLocaleString('en')} trips, one core`, results, rows);
  checkSameAnswer('DuckDB', ours.stdout, theirs.stdout);
  console.log(`Geoweir is ${(theirs.seconds / ours.seconds).toFixed(2)} times as fast as DuckDB spatial.`);
}

/** Time and memory at ten times the rows. */
export function scale({ rows, rounds }) {
  const results = race({ base: hotspotJob(rows), 'ten times the rows': hotspotJob(rows * 10) }, { rounds });
  const [small, large] = Object.values(results);
  printResults('Hotspots at scale, one core', results, (name) => (name === 'base' ? rows : rows * 10));
  const ratio = (key) => (large[key] / small[key]).toFixed(2);
  console.log(
    `Ten times the rows take ${ratio('seconds')} times as long, in ${ratio('peakMB')} times the memory.`,
  );
}
