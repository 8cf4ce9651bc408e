import type { Observable } from 'rxjs';
import type { z } from 'zod';
import { aggregateStep } from '../operators/aggregate/aggregate.js';
import { cql2Step, cqlStep } from '../operators/cql.js';
import { dedupeStep } from '../operators/dedupe.js';
import { geofenceStep } from '../operators/geofence/geofence.js';
import { joinStep } from '../operators/join/join.js';
import { selectStep } from '../operators/select.js';
import { setStep } from '../operators/set.js';
import { sqlStep } from '../operators/sql/sql.js';
import { stopsStep } from '../operators/stops.js';
import { topStep } from '../operators/top.js';
import { trackStep } from '../operators/track/track.js';
import { unnestStep } from '../operators/unnest.js';
import { whereStep } from '../operators/where.js';
import type { StreamElement, Step } from './stream-element.js';
import { OTHER_STREAM, stepOperator } from './step-operator.js';
import type { Table } from './table.js';

/** Keeps the rows for which a SQL expression is true: `where('speed > 3')`. */
export function where(condition: string): Step {
  return stepOperator('where', whereStep, condition);
}

/** Keeps the rows that match a filter in GeoMesa's ECQL: `cql('BBOX(geom, -74.3, 40.5, -73.7, 40.95)')`. */
export function cql(filter: string): Step {
  return stepOperator('cql', cqlStep, filter);
}

/** Keeps the rows that match a filter in OGC CQL2 text: `cql2('S_INTERSECTS(geom, BBOX(0, 40, 10, 50))')`. */
export function cql2(filter: string): Step {
  return stepOperator('cql2', cql2Step, filter);
}

/** Replaces the columns: `select({ id: 'mmsi', kmh: 'knots * 1.852' })`. */
export function select(columns: z.input<typeof selectStep>): Step {
  return stepOperator('select', selectStep, columns);
}

/** Adds or replaces columns: `set({ cell: 'st_geoHash(geom, 30)' })`. */
export function set(columns: z.input<typeof setStep>): Step {
  return stepOperator('set', setStep, columns);
}

/** Gives a copy of the row for each item of a list: `unnest({ list: 'aircraft', as: 'plane' })`. */
export function unnest(settings: z.input<typeof unnestStep>): Step {
  return stepOperator('unnest', unnestStep, settings);
}

type JoinSettings = Omit<z.input<typeof joinStep>, 'table' | 'stream'> & { as: string } & (
    { table: Table; stream?: undefined } | { stream: Observable<StreamElement>; table?: undefined }
  );

/**
 * Pairs each row with the rows of a table that match it, as in `join({ table: places, as: 'place', within: '50 m' })`,
 * or with those of another stream from `fromRows`, as in `join({ stream: drivers, as: 'driver', within: '200 m',
 * time: '2 min' })`. Given the very observable that it is piped from, it joins that to itself.
 */
export function join(settings: JoinSettings): Step {
  const { table, stream } = settings;
  const named = { ...settings, table: table?.planned.name, stream: stream && OTHER_STREAM };
  return stepOperator('join', joinStep, named, table ? [table.planned] : [], stream);
}

/** Gives `enter`, `exit`, `dwell` and `lost` events: `geofence({ table: zones, as: 'zone', key: 'mmsi' })`. */
export function geofence(
  settings: Omit<z.input<typeof geofenceStep>, 'table'> & { table: Table; as: string },
): Step {
  const { planned } = settings.table;
  return stepOperator('geofence', geofenceStep, { ...settings, table: planned.name }, [planned]);
}

/** Adds the distance, time, speed and heading since an object's last report: `track({ key: 'mmsi', gap: '10 min' })`. */
export function track(settings: z.input<typeof trackStep>): Step {
  return stepOperator('track', trackStep, settings);
}

/** Gives a row for each stop of an object: `stops({ key: 'mmsi', within: '100 m', for: '10 min' })`. */
export function stops(settings: z.input<typeof stopsStep>): Step {
  return stepOperator('stops', stopsStep, settings);
}

/** Drops the repeats that follow a row: `dedupe({ by: 'id', time: '10 min' })`. */
export function dedupe(settings: z.input<typeof dedupeStep>): Step {
  return stepOperator('dedupe', dedupeStep, settings);
}

/** Sums rows up by window and key: `aggregate({ window: { tumbling: '1 h' }, by: ['cell'], fields: { n: 'count(*)' } })`. */
export function aggregate(settings: z.input<typeof aggregateStep>): Step {
  return stepOperator('aggregate', aggregateStep, settings);
}

/** Keeps the first rows of each window: `top({ n: 10, by: 'n desc' })`. */
export function top(settings: z.input<typeof topStep>): Step {
  return stepOperator('top', topStep, settings);
}

/** Runs a query over `input` and some tables: `sql('select p.name from input t join places p on ...', { places })`. */
export function sql(query: string, tables: Readonly<Record<string, Table>> = {}): Step {
  const named = Object.entries(tables).map(([name, { planned }]) => ({ ...planned, name }));
  return stepOperator('sql', sqlStep, query, named);
}
