// Decodes messages straight into columns. Fields that are not in use are passed over, and no row is ever an object.
import { Batch } from '../../model/batch.js';
import { ReusingPool } from '../../model/buffer-pool.js';
import { RowError } from '../../model/errors.js';
import { isNumericType } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { NULLS } from '../../model/vector.js';
import { positionOf } from '../columns.js';
import type { Selection } from '../format.js';
import { checkMessageSize, type MessageGatherer } from '../messages.js';
import { partlyRead } from '../partly-read.js';
import { retyping } from '../retyping.js';
import { Cells } from './cells.js';
import { columnsOf } from './columns.js';
import { isMessage, type Field, type MessageType } from './message-type.js';
import { fieldsReader, fitsTag, wireTypeOf } from './values.js';
import { TIMESTAMP, timestampMs } from './well-known.js';
import { longOf, Wire } from './wire.js';

/** What is done with the value of a tag. */
const Action = {
  unknown: 0,
  misfit: 1,
  skip: 2,
  double: 3,
  float: 4,
  int32: 5,
  int64: 6,
  text: 7,
  time: 8,
  other: 9,
};

const QUICK_ACTIONS = new Map([
  ['double', Action.double],
  ['float', Action.float],
  ['int32', Action.int32],
  ['int64', Action.int64],
  ['string', Action.text],
]);

/** Tags below this are looked up in an array. */
const DENSE_TAGS = 8 * 2048;

const [SECONDS_TAG, NANOS_TAG] = [8, 16];

/** Reads a `Timestamp` that has its two fields and no other. Gives NaN for any other. */
function plainTimestamp(wire: Wire): number {
  const { end } = wire;
  const start = wire.delimited();
  let seconds = 0;
  let nanos = 0;
  wire.end = wire.at;
  wire.at = start;
  while (wire.at < wire.end) {
    const tag = wire.tag();
    if (tag === SECONDS_TAG) seconds = Number(longOf(wire.varint(), wire.high));
    else if (tag === NANOS_TAG) nanos = wire.varint();
    else return NaN;
  }
  wire.end = end;
  return timestampMs(seconds, nanos);
}

/** Where a selected column comes from, in messages of one type. */
interface Supply {
  readonly cells: Cells;
  /** Its place among the message's fields. */
  readonly position: number;
  readonly field: Field;
  readonly convert: ((value: Value) => Value) | undefined;
  /** `skip` where the field is left to the reader of values. */
  readonly action: number;
}

function actionFor(field: Field, isConverted: boolean): number {
  const { type, typeName, shape, oneof, isGroup, enumNumbers } = field;
  if (shape !== 'single' || oneof !== undefined || isGroup || isConverted) return Action.skip;
  if (isMessage(type)) return type.name === TIMESTAMP ? Action.time : Action.skip;
  return (enumNumbers ? undefined : QUICK_ACTIONS.get(typeName)) ?? Action.other;
}

/** Makes one batch after another, from messages of any number of types. Fields are matched to columns by name. */
export class ProtobufGatherer {
  private readonly cells: readonly Cells[];
  private readonly pool = new ReusingPool();
  private readonly wire = new Wire();

  constructor(
    private readonly selection: Selection,
    private readonly zone: string,
  ) {
    this.cells = selection.columns.map((column) => new Cells(column));
  }

  readonly finish = (length: number): Batch => {
    const pool = this.pool.clear();
    const columns = this.cells.map((cells) => cells.finish(length, pool));
    while (columns.length < this.selection.width) columns.push(NULLS);
    return Batch.of(length, columns);
  };

  adderOf(message: MessageType): MessageGatherer['add'] {
    const supplies = this.suppliesOf(message);
    const present = supplies.filter((supply) => supply !== undefined);
    const addPlain = this.plainAdder(message, present);
    const nested = present.filter(({ action }) => action === Action.skip);
    const readNested = fieldsReader(message, new Set(nested.map(({ position }) => position)));
    const checkFraming = fieldsReader(message, new Set());
    const readers = supplies.map((supply) => supply && fieldsReader(message, new Set([supply.position])));

    /** Reads each field by itself, for a message that the quick way cannot read or finds a fault in. */
    const addSlowly: MessageGatherer['add'] = (bytes, start, end, row) => {
      const read = (index: number): Value => {
        const supply = supplies[index];
        const value = (supply && readers[index]?.(bytes, start, end)[supply.position]) ?? null;
        return supply?.convert ? supply.convert(value) : value;
      };
      checkFraming(bytes, start, end);
      this.cells.forEach((cells, index) => {
        try {
          cells.set(row, read(index));
        } catch (error) {
          if (!(error instanceof RowError)) throw error;
          throw partlyRead(`${this.selection.columns[index].name}: ${error.message}`, supplies.length, read);
        }
      });
    };

    return (bytes, start, end, row) => {
      checkMessageSize(end - start);
      let outcome: Outcome;
      try {
        outcome = addPlain(bytes, start, end, row);
        if (outcome === 'read' && nested.length > 0) {
          const values = readNested(bytes, start, end);
          for (const { cells, position, convert } of nested)
            cells.set(row, convert ? convert(values[position]) : values[position]);
        }
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        outcome = 'unusual';
      }
      if (outcome === 'unusual') addSlowly(bytes, start, end, row);
      if (outcome === 'foreign')
        throw new RowError(`the message has none of the fields of \`${message.name}\``);
    };
  }

  private suppliesOf(message: MessageType): (Supply | undefined)[] {
    const own = columnsOf(message);
    return this.selection.columns.map((column, index) => {
      const position = positionOf(own, column.name);
      if (position < 0) return undefined;
      const [field, stored] = [message.fields[position], own[position]];
      const isWidened = stored.type === 'int' && isNumericType(column.type);
      const isSame = isWidened || (stored.variant === true && column.variant === true);
      const convert = isSame
        ? undefined
        : retyping({ ...stored, inferred: stored.inferred ?? stored.variant }, column, this.zone);
      return {
        cells: this.cells[index],
        position,
        field,
        convert,
        action: actionFor(field, convert !== undefined),
      };
    });
  }

  /** The hot loop. It reads the fields that are one number, text or time, and checks the framing of all the others. */
  private plainAdder(
    message: MessageType,
    supplies: readonly Supply[],
  ): (...args: Parameters<MessageGatherer['add']>) => Outcome {
    const { wire, cells: all } = this;
    const plain = supplies.filter(({ action }) => action !== Action.skip);
    const tagOf = (field: Field): number => 8 * field.number + wireTypeOf(field);
    const hasSparse = message.fields.some((field) => tagOf(field) >= DENSE_TAGS);
    const size = Math.min(DENSE_TAGS, 8 * Math.max(0, ...message.fields.map(({ number }) => number)) + 8);
    const actions = new Uint8Array(size);
    const indexes = new Uint16Array(size);
    for (const field of message.fields) {
      for (let tag = 8 * field.number; tag < Math.min(size, 8 * field.number + 8); tag++)
        actions[tag] = fitsTag(field, tag) ? Action.skip : Action.misfit;
    }
    plain.forEach(({ field, action }, index) => {
      if (tagOf(field) < size) [actions[tagOf(field)], indexes[tagOf(field)]] = [action, index];
    });
    const targets = plain.map(({ cells }) => cells);
    const scalars = plain.map(({ field: { type } }) => (isMessage(type) ? undefined : type));
    const zeroed = plain.filter(({ field }) => !field.mayBeAbsent);
    const zeroNumbers = zeroed
      .filter(({ field: { type } }) => !isMessage(type) && type.zero === 0)
      .map(({ cells }) => cells);
    const zeroOthers = [...plain.keys()].filter(
      (at) => zeroed.includes(plain[at]) && !zeroNumbers.includes(targets[at]),
    );
    /** The number of the last message in which each field was written. */
    const seenIn = new Float64Array(plain.length);
    let count = 0;

    return (bytes, start, end, row) => {
      for (let i = 0; i < all.length; i++) all[i].clear(row);
      for (let i = 0; i < zeroNumbers.length; i++) zeroNumbers[i].numbers[row] = 0;
      count++;
      let isKnown = start === end;
      for (wire.open(bytes, start, end); wire.at < end;) {
        const tag = wire.tag();
        const action = tag < size ? actions[tag] : Action.unknown;
        if (action <= Action.skip) {
          if (action === Action.misfit || (hasSparse && tag >= size)) return 'unusual';
          isKnown ||= action === Action.skip;
          wire.skip(tag, 1);
          continue;
        }
        const index = indexes[tag];
        const cells = targets[index];
        if (seenIn[index] === count) return 'unusual';
        seenIn[index] = count;
        isKnown = true;
        if (action === Action.double) cells.setNumber(row, wire.double());
        else if (action === Action.text) cells.setText(row, wire);
        else if (action === Action.float) cells.setNumber(row, wire.float());
        else if (action === Action.int32) cells.setNumber(row, wire.varint());
        else if (action === Action.int64) cells.set(row, longOf(wire.varint(), wire.high));
        else if (action === Action.other) cells.set(row, scalars[index]?.read(wire) ?? null);
        else if (Number.isNaN((cells.numbers[row] = plainTimestamp(wire)))) return 'unusual';
      }
      for (const index of zeroOthers)
        if (seenIn[index] !== count) targets[index].set(row, scalars[index]?.zero ?? null);
      return isKnown ? 'read' : 'foreign';
    };
  }
}

/** `foreign` is a message that has only fields which its type lacks. */
type Outcome = 'read' | 'unusual' | 'foreign';
