// Writes topologies/data/simulated-gdelt.tsv: made-up events in the 61 columns of GDELT 2.0.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededRandom } from './random.js';

const EVENTS = 240;
const DAYS = 7;

/** Name, country code, latitude and longitude. Places early in the list have more events. */
const places = [
  ['Washington', 'US', 38.9, -77.04],
  ['London', 'UK', 51.51, -0.13],
  ['New Delhi', 'IN', 28.61, 77.21],
  ['Lagos', 'NI', 6.45, 3.39],
  ['Tokyo', 'JA', 35.68, 139.69],
  ['Mexico City', 'MX', 19.43, -99.13],
  ['Sydney', 'AS', -33.87, 151.21],
  ['Santiago', 'CI', -33.45, -70.67],
];

const random = seededRandom(2018);
const blanks = (count) => Array(count).fill('');

function event(index) {
  const day = 1 + Math.floor((index * DAYS + random.below(EVENTS / 2)) / EVENTS);
  const date = `201801${String(day).padStart(2, '0')}`;
  const [name, country, ...centre] = places[Math.floor(random.uniform() ** 2 * places.length)];
  const [lat, lon] = centre.map((degrees) => (degrees + 0.015 * random.normal()).toFixed(4));
  const place = [4, name, country, '', '', lat, lon, ''];
  const root = `0${1 + random.below(5)}`;
  const mentions = 1 + random.below(20);
  return [
    ...[index + 1, date, 201801, 2018, (2018 + day / 365).toFixed(4)],
    ...['GOV', 'SIMULATED', ...blanks(18)],
    ...[1, `${root}0`, `${root}0`, root, 1, 1, mentions, 1, mentions, (3 * random.normal()).toFixed(2)],
    ...[...place, 0, ...blanks(7), ...place],
    ...[`${date}000000`, `https://example.com/simulated/${index + 1}`],
  ].join('\t');
}

const lines = Array.from({ length: EVENTS }, (_, index) => `${event(index)}\n`);
writeFileSync(join(import.meta.dirname, '../../topologies/data/simulated-gdelt.tsv'), lines.join(''));
