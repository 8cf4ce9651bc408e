import { checkSameAnswer } from './answers.js';
import { placesFile, tripsFile } from './inputs.js';
import { geoweirCommand } from './jobs.js';
import { printResults, race } from './measure.js';

/** The hotspot job on one large file. Both runs have two cores, so the one thread has help with its garbage. */
export function threads({ rows, rounds }) {
  const on = (count) =>
    geoweirCommand('hotspots', { trips: tripsFile(rows), table: placesFile() }, '--threads', String(count));
  const results = race({ 'one thread': on(1), 'two threads': on(2) }, { cores: 2, rounds });
  const [one, two] = Object.values(results);
  printResults(`Hotspots from CSV, ${rows.toLocaleString('en')} trips, two cores`, results, rows);
  checkSameAnswer('the run on two threads', one.stdout, two.stdout, 0);
  console.log(`Two threads are ${(one.seconds / two.seconds).toFixed(2)} times as fast as one.`);
}
