import geographiclib from 'geographiclib-geodesic';
import { hotspotJob } from './hotspots.js';
import { linesIn } from './jobs.js';
import { geoweir, printResults, race } from './measure.js';
import { reportsFile, VEHICLES } from './motion-inputs.js';

/** The number and the total length of the legs, from GeographicLib. Each vehicle's reports are in order in the file. */
function legsIn(file) {
  const lasts = new Map();
  const total = { legs: 0, metres: 0 };
  const lines = linesIn(file);
  lines.next();
  for (const line of lines) {
    const [vehicle, , lon, lat] = line.split(',');
    const [last, here] = [lasts.get(vehicle), [Number(lat), Number(lon)]];
    lasts.set(vehicle, here);
    if (!last) continue;
    total.legs++;
    total.metres += geographiclib.Geodesic.WGS84.Inverse(...last, ...here).s12;
  }
  return total;
}

function checkAnswer(stdout, file) {
  const [names, ...hours] = stdout
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  for (const [name, wanted] of Object.entries(legsIn(file))) {
    const got = hours.reduce((sum, cells) => sum + Number(cells[names.indexOf(name)]), 0);
    if (!(Math.abs(got - wanted) <= 1e-9 * wanted))
      throw new Error(`\`track\` gave ${got} ${name}, not ${wanted}.`);
  }
}

/** The `track` step beside the hotspot job. */
export function track({ rows, rounds }) {
  const file = reportsFile(rows);
  const results = race(
    { hotspots: hotspotJob(rows), track: geoweir('motion-track.yaml', { REPORTS: file }) },
    { rounds },
  );
  printResults(`Legs, ${rows.toLocaleString('en')} records, one core`, results, rows);
  checkAnswer(results.track.stdout, file);
  const ratio = (key) => (results.hotspots[key] / results.track[key]).toFixed(2);
  console.log(
    `Tracking ${VEHICLES.toLocaleString('en')} vehicles has ${ratio('seconds')} (by CPU time, ${ratio('cpuSeconds')}) of the hotspot job's rate.`,
  );
}
