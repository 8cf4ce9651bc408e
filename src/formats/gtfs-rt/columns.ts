// The flat columns of vehicle positions and trip updates, and where each lies in an entity.
import { FARTHEST_DATE_MS } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import { Point } from '../../model/geometry.js';
import type { Column, Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { follow } from '../../query/json-path.js';
import { asEventTime } from '../fixed-columns.js';

/** What one row is made from. */
export interface Entry {
  readonly id: Value;
  /** The vehicle position or the trip update. */
  readonly body: Value;
  /** One stop of a trip update. */
  readonly stop: Value;
  /** When the feed was made. */
  readonly feedTime: Value;
}

export interface FlatColumn {
  readonly column: Column;
  readonly read: (entry: Entry) => Value;
}

/** The standard counts seconds, and some feeds count milliseconds. In seconds this would be after the year 5000. */
const MAX_SECONDS = 1e11;

/** Feeds write zero for a time that they do not know. */
function dateOf(count: Value): number | null {
  if (count === null || count === 0) return null;
  const number = Number(count);
  if (Math.abs(number) > FARTHEST_DATE_MS) throw new RowError(`the timestamp ${number} is out of range`);
  return Math.abs(number) > MAX_SECONDS ? number : 1000 * number;
}

function pointOf({ body }: Entry): Value {
  const [x, y] = [follow(body, ['position', 'longitude']), follow(body, ['position', 'latitude'])];
  if (typeof x !== 'number' || typeof y !== 'number' || Number.isNaN(x + y)) return null;
  return new Point(x, y);
}

/** Makes the columns that lie at a path in this part of an entry. The last step of a path is its column's name, unless given. */
const within =
  (part: 'body' | 'stop') =>
  (path: string, type: Type, name = path.slice(path.lastIndexOf('.') + 1)): FlatColumn => {
    const steps = path.split('.');
    const read = (entry: Entry): Value => follow(entry[part], steps);
    return { column: { name, type }, read: type === 'date' ? (entry) => dateOf(read(entry)) : read };
  };

const [inBody, inStop] = [within('body'), within('stop')];

const FIRST: readonly FlatColumn[] = [
  inBody('vehicle.id', 'string', 'vehicle_id'),
  inBody('trip.trip_id', 'string'),
  inBody('trip.route_id', 'string'),
  {
    column: asEventTime({ name: 'time', type: 'date' }),
    read: ({ body, feedTime }) => dateOf(follow(body, ['timestamp'])) ?? dateOf(feedTime),
  },
];

const LAST: readonly FlatColumn[] = [
  inBody('trip.direction_id', 'long'),
  inBody('trip.start_date', 'string'),
  inBody('trip.start_time', 'string'),
  inBody('trip.schedule_relationship', 'string'),
  inBody('vehicle.label', 'string', 'vehicle_label'),
  inBody('vehicle.license_plate', 'string'),
  inBody('vehicle.wheelchair_accessible', 'string'),
  { column: { name: 'entity_id', type: 'string' }, read: ({ id }) => id },
  { column: { name: 'feed_time', type: 'date' }, read: ({ feedTime }) => dateOf(feedTime) },
];

export const VEHICLE_COLUMNS: readonly FlatColumn[] = [
  ...FIRST,
  { column: { name: 'geom', type: 'point' }, read: pointOf },
  inBody('position.speed', 'double'),
  inBody('position.bearing', 'double'),
  inBody('position.odometer', 'double'),
  inBody('stop_id', 'string'),
  inBody('current_stop_sequence', 'long'),
  inBody('current_status', 'string'),
  inBody('congestion_level', 'string'),
  inBody('occupancy_status', 'string'),
  inBody('occupancy_percentage', 'long'),
  inBody('carriages', 'list'),
  ...LAST,
];

export const TRIP_UPDATE_COLUMNS: readonly FlatColumn[] = [
  ...FIRST,
  inBody('delay', 'int'),
  inStop('stop_id', 'string'),
  inStop('stop_sequence', 'long'),
  ...['arrival', 'departure'].flatMap((event) => [
    inStop(`${event}.time`, 'date', `${event}_time`),
    inStop(`${event}.delay`, 'int', `${event}_delay`),
    inStop(`${event}.uncertainty`, 'int', `${event}_uncertainty`),
  ]),
  inStop('schedule_relationship', 'string', 'stop_schedule_relationship'),
  inStop('departure_occupancy_status', 'string'),
  ...LAST,
];
