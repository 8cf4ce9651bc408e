import type { Column, Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';

const TYPES = {
  sentence: 'string',
  type: 'int',
  mmsi: 'long',
  time: 'date',
  geom: 'point',
  knots: 'double',
  course: 'double',
  heading: 'int',
  turn: 'double',
  status: 'int',
  accurate: 'boolean',
  second: 'int',
  name: 'string',
  callsign: 'string',
  imo: 'long',
  ship_type: 'int',
  length: 'int',
  width: 'int',
  to_bow: 'int',
  to_stern: 'int',
  to_port: 'int',
  to_starboard: 'int',
  draught: 'double',
  destination: 'string',
  eta: 'string',
  aid_type: 'int',
  base_time: 'date',
  altitude: 'double',
  quality: 'int',
  satellites: 'int',
  hdop: 'double',
  talker: 'string',
  channel: 'string',
  station: 'string',
} as const satisfies Record<string, Type>;

/** What one message says, by column. Whatever it leaves out is null. */
export type Report = Partial<Record<keyof typeof TYPES, Value>>;

export const NAMES = Object.keys(TYPES).filter((name): name is keyof typeof TYPES => name in TYPES);

export const COLUMNS: readonly Column[] = NAMES.map((name) => ({ name, type: TYPES[name] }));
