// Simulated reports of very many vehicles, each of which reports twice, and the totals that they must give.
import { cached } from './inputs.js';

/** A prime, so that its multiples visit every report once, far from their order. */
const STEP = 7_368_787;

/** Multiplying by an odd number gives each key a name of its own. */
const nameOf = (key) => `vehicle-${(Math.imul(key, 0x9e3779b1) >>> 0).toString(16).padStart(8, '0')}`;

function* reports(rows, lineOf) {
  for (let row = 0, report = 0; row < rows; row++, report = (report + STEP) % rows)
    yield lineOf(nameOf(report >> 1), ((report >> 1) % 1000) + (report & 1) / 2);
}

export const keyReportsCsv = (rows) =>
  cached(`key-reports-${rows}.csv`, function* () {
    yield 'vehicle,metres';
    yield* reports(rows, (vehicle, metres) => `${vehicle},${metres}`);
  });

export const keyReportsJson = (rows) =>
  cached(`key-reports-${rows}.jsonl`, () =>
    reports(rows, (vehicle, metres) => JSON.stringify({ vehicle, metres })),
  );

/** The rows of the answer, as lines of JSON. */
export function* keyTotals(rows) {
  for (let key = 0; key < rows / 2; key++)
    yield JSON.stringify({ vehicle: nameOf(key), reports: 2, metres_in_all: 2 * (key % 1000) + 0.5 });
}
