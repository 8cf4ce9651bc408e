import { aggregateStep } from './aggregate/aggregate.js';
import { dedupeStep } from './dedupe.js';
import { geofenceStep } from './geofence/geofence.js';
import { cql2Step, cqlStep } from './cql.js';
import { joinStep } from './join/join.js';
import { selectStep } from './select.js';
import { setStep } from './set.js';
import { sqlStep } from './sql/sql.js';
import { stopsStep } from './stops.js';
import { topStep } from './top.js';
import { trackStep } from './track/track.js';
import { unnestStep } from './unnest.js';
import { whereStep } from './where.js';

/** The steps of a pipeline, by their keys in a topology. */
export const stepKinds = {
  where: whereStep,
  cql: cqlStep,
  cql2: cql2Step,
  select: selectStep,
  set: setStep,
  unnest: unnestStep,
  join: joinStep,
  aggregate: aggregateStep,
  top: topStep,
  geofence: geofenceStep,
  track: trackStep,
  stops: stopsStep,
  dedupe: dedupeStep,
  sql: sqlStep,
};
