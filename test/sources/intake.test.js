import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { Point } from '../../src/model/geometry.js';
import { BATCH_ROWS } from '../../src/model/stream.js';
import { instantOf } from '../../src/model/time-zones.js';
import { declaredColumns } from '../../src/sources/event-time.js';
import { Intake } from '../../src/sources/intake.js';
import { planSource } from '../../src/sources/plan-source.js';
import { sourceSettingsSpec } from '../../src/sources/settings.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const MAX_DELAY = 10 * MINUTE;
const ZONE = 'America/New_York';
/** The zone's clocks show the hour from this local time twice. */
const ONE_O_CLOCK = Date.UTC(2023, 10, 5, 1);
const REPEATED = ONE_O_CLOCK + 4 * HOUR;

function sourceTimedBy(field) {
  const settings = sourceSettingsSpec.parse({
    schema: { at: 'date', lon: 'double', n: 'string', label: 'string' },
    visibility: { label: 'label', auths: ['open'] },
    fields: { geom: 'st_point(lon, 1)', number: 'cast(n as int)', copy: 'at' },
    where: 'number is null or number <> 2',
    time: { field, maxDelay: '10 min', zone: ZONE },
  });
  return planSource(settings, declaredColumns(settings), {
    scope: (schema) => ({ schema, use() {} }),
    copy: (column, changes) => ({ ...column, ...changes }),
    warnAt: () => () => {},
  });
}

/** The model: each record in turn, through every check. */
function model(records, field) {
  const outcome = { rows: [], dead: [], hidden: 0, filtered: 0, newest: -Infinity };
  records.forEach(([at, lon, given, label], line) => {
    const isMasked = label === 'open,open,secret';
    const refuse = (kind) => outcome.dead.push([line, kind, !isMasked]);
    const n = isMasked ? null : given;
    const watermark = outcome.newest - MAX_DELAY;
    const isAmbiguous = at >= REPEATED && at < REPEATED + HOUR;
    const time = isAmbiguous && at < watermark && at + HOUR >= watermark ? at + HOUR : at;
    if (label === 'secret') outcome.hidden++;
    else if (n === 'x') refuse('rejected');
    else if (n === '2') outcome.filtered++;
    else if (lon > 180 || at === null) refuse('rejected');
    else if (time < watermark) refuse('late');
    else {
      outcome.newest = Math.max(outcome.newest, time);
      const point = lon === null ? null : new Point(lon, 1);
      outcome.rows.push([field === 'at' ? time : at, lon, n, label, point, n && Number(n), time]);
    }
  });
  return outcome;
}

function taken(source, records, size, asColumns) {
  const intake = new Intake(source, { placeOf: (line) => ({ file: 'in', line }) });
  const outcome = { rows: [], dead: [], hidden: 0, filtered: 0 };
  for (let first = 0; first < records.length; first += size) {
    const rows = Batch.ofRows(
      records.slice(first, first + size).map((cells) => [...cells, null, null, null]),
    );
    const batch = asColumns ? Batch.of(rows.length, rows.columns()) : rows;
    const origin = (index) => ({ line: first + index, raw: Buffer.from('record') });
    const lines = [];
    const result = intake.take({ batch, bad: [], origin }, Infinity, undefined, (index) =>
      lines.push(first + index),
    );
    expect(result.batch.rows().map(([, lon]) => lon)).toEqual(lines.map((line) => records[line][1]));
    outcome.rows.push(...result.batch.rows());
    outcome.dead.push(...result.dead.map(({ place, kind, raw }) => [place.line, kind, raw !== undefined]));
    outcome.hidden += result.hidden;
    outcome.filtered += result.filtered - result.hidden;
  }
  return { ...outcome, newest: intake.newest };
}

const mostly = (usual, ...odd) => fc.oneof({ weight: 6, arbitrary: usual }, fc.constantFrom(...odd));
const record = fc.tuple(
  mostly(
    fc.integer({ min: -30, max: 59 }).map((minutes) => instantOf(ONE_O_CLOCK + minutes * MINUTE, ZONE)),
    null,
  ),
  mostly(fc.integer({ min: 0, max: 180 }), null, 181),
  mostly(fc.constant('1'), '2', 'x', null),
  mostly(fc.constant('open'), 'secret', 'open,open,secret'),
);

it.each(['at', 'copy'])('records timed by `%s` fare as they do one by one, however they are cut', (field) => {
  const source = sourceTimedBy(field);
  const agrees = (records, size, asColumns) =>
    void expect(taken(source, records, size, asColumns)).toEqual(model(records, field));
  const records = fc.array(record, { maxLength: 40, size: 'max' });
  fc.assert(fc.property(records, fc.integer({ min: 1, max: 40 }), fc.boolean(), agrees), { numRuns: 150 });
});

it('a chunk may have more records than a batch has rows', () => {
  const records = fc
    .sample(record, { numRuns: 2 * BATCH_ROWS + 9, seed: 1 })
    .map(([, ...cells], index) => [REPEATED + 3 * HOUR + index, ...cells]);
  expect(taken(sourceTimedBy('at'), records, Infinity, false)).toEqual(model(records, 'at'));
});
