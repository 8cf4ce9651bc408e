import { checkSameAnswer } from './answers.js';
import { hotspotJob } from './hotspots.js';
import { placesFile, tripsFile } from './inputs.js';
import { geoweir, printResults, race } from './measure.js';

/** The hotspot job as one SQL query, beside the same job in steps. */
export function sql({ rows, rounds }) {
  const query = geoweir('hotspots-sql.yaml', { TRIPS: tripsFile(rows), PLACES: placesFile() });
  const results = race({ steps: hotspotJob(rows), SQL: query }, { rounds });
  printResults(`Hotspots in SQL, ${rows.toLocaleString('en')} trips, one core`, results, rows);
  checkSameAnswer('SQL', results.steps.stdout, results.SQL.stdout, 0);
  console.log(
    `SQL takes ${(results.SQL.cpuSeconds / results.steps.cpuSeconds).toFixed(2)} times the CPU time of steps.`,
  );
}
