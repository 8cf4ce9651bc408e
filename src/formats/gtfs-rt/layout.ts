// Reads the entities of a GTFS Realtime feed into rows.
import { RowError } from '../../model/errors.js';
import { isList, type Value } from '../../model/value.js';
import { follow } from '../../query/json-path.js';
import { asBuffer } from '../as-buffer.js';
import { withDeclared } from '../columns.js';
import { rowMaker } from '../fixed-columns.js';
import type { MessageLayout, MessageOptions } from '../format-kind.js';
import type { Input, Layout, ReadOptions, Selection } from '../format.js';
import { outcomeOf } from '../listed-records.js';
import { checkMessageSize, refusingWhole, type MessageConverter } from '../messages.js';
import { fieldsReader } from '../protobuf/values.js';
import { damaged, Wire } from '../protobuf/wire.js';
import { readWhole } from '../whole-file.js';
import { TRIP_UPDATE_COLUMNS, VEHICLE_COLUMNS } from './columns.js';
import { FEED_ENTITY, FEED_HEADER } from './schema.js';
import type { GtfsSettings } from './settings.js';

const [HEADER_TAG, ENTITY_TAG] = [10, 18];
/** Places among the fields of `FeedEntity`. */
const [ID, IS_DELETED, TRIP_UPDATE, VEHICLE] = [0, 1, 2, 3];

/** The most entities that one message may have. The largest feeds have some tens of thousands. */
const MAX_ENTITIES = 1_000_000;

interface Entity {
  readonly bytes: Buffer;
  readonly feedTime: Value;
}

const readHeader = fieldsReader(FEED_HEADER);

/** Each entity goes by the last header before it, so that feeds may be joined end to end. */
function entitiesIn(bytes: Buffer): Entity[] {
  const entities: { bytes: Buffer; header: number }[] = [];
  const times: Value[] = [];
  const wire = new Wire().open(bytes, 0, bytes.length);
  while (wire.at < wire.end) {
    const tag = wire.tag();
    if (tag === HEADER_TAG) times.push(readHeader(bytes, wire.delimited(), wire.at)[1]);
    else if (tag !== ENTITY_TAG) wire.skip(tag, 1);
    else
      entities.push({
        bytes: bytes.subarray(wire.delimited(), wire.at),
        header: Math.max(0, times.length - 1),
      });
    if (entities.length > MAX_ENTITIES)
      throw new RowError(`the feed has more entities than the limit of ${MAX_ENTITIES}`);
  }
  if (times.length === 0 && entities.length === 0)
    throw damaged('it has no header and no entity of GTFS Realtime');
  return entities.map((entity) => ({ bytes: entity.bytes, feedTime: times.at(entity.header) ?? null }));
}

/** Servers answer with a page or with JSON when a key is wrong, or when another format was asked for. */
function checkIsBinary(bytes: Buffer): void {
  const head = bytes.toString('latin1', 0, 40);
  if (/^(?:\s*[<{]|header \{)[\t-~]*$/.test(head) && !head.startsWith('\n'))
    throw new RowError(`the message is text, and not GTFS Realtime's Protobuf: ${JSON.stringify(head)}`);
}

export function gtfsMessageLayout(
  { entities }: GtfsSettings,
  { declared, zone, log }: MessageOptions,
): MessageLayout {
  const isTrips = entities === 'tripUpdates';
  const flat = isTrips ? TRIP_UPDATE_COLUMNS : VEHICLE_COLUMNS;
  const columns = flat.map(({ column }) => column);
  const [own, other] = isTrips ? [TRIP_UPDATE, VEHICLE] : [VEHICLE, TRIP_UPDATE];
  const readEntity = fieldsReader(FEED_ENTITY, new Set([ID, IS_DELETED, own]));
  const readOther = fieldsReader(FEED_ENTITY, new Set([other]));
  let isTold = false;

  function open(selection: Selection): MessageConverter {
    const rowOf = rowMaker(columns, selection, zone, (position) => flat[position].read);
    return {
      convert: refusingWhole(({ line, raw }, into) => {
        const bytes = asBuffer(raw);
        checkMessageSize(bytes.length);
        checkIsBinary(bytes);
        const all = entitiesIn(bytes);
        for (const { bytes: entity, feedTime } of all) {
          const origin = { line, raw: entity };
          const fields = outcomeOf(() => readEntity(entity, 0, entity.length));
          if (fields instanceof RowError) into.add(origin, fields);
          if (fields instanceof RowError || fields[own] === null || fields[IS_DELETED] === true) continue;
          isTold = true;
          const stops = follow(fields[own], ['stops']);
          for (const stop of isList(stops) && stops.length > 0 ? stops : [null]) {
            into.add(
              origin,
              outcomeOf(() => rowOf({ id: fields[ID], body: fields[own], stop, feedTime })),
            );
          }
        }
        const first = isTold ? undefined : all.at(0)?.bytes;
        const fields = first && outcomeOf(() => readOther(first, 0, first.length));
        if (!fields || fields instanceof RowError || fields[other] === null) return;
        isTold = true;
        const [has, cure] = isTrips ? ['vehicle positions', 'vehicles'] : ['trip updates', 'tripUpdates'];
        log.warn(
          `The feed has only ${has}. To read those, set \`format: { type: gtfs-rt, entities: ${cure} }\`.`,
        );
      }),
    };
  }

  return { columns: withDeclared('GTFS Realtime', columns, { declared }, 'refuse'), open };
}

export function gtfsFileLayout(input: Input, settings: GtfsSettings, options: ReadOptions): Layout {
  const layout = gtfsMessageLayout(settings, options);
  return {
    description: 'GTFS Realtime',
    columns: layout.columns,
    read: (selection, cursor) => readWhole(input, layout.open(selection), cursor),
  };
}
