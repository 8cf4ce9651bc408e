// The columns that the fields of a message become.
import type { Column } from '../../model/schema.js';
import { MAX_DESCRIBED_DEPTH } from '../limits.js';
import { isMessage, type Field, type MessageType } from './message-type.js';
import { wellKnown } from './well-known.js';

/** A map or a list does not know the types of its parts, so a date in one is text. */
function partOf(column: Column): Column {
  if (column.variant) return { name: column.name, type: 'string', readsAs: 'any' };
  return column.type === 'date' ? { name: column.name, type: 'string', readsAs: 'date' } : column;
}

/** `outer` are the messages that hold this value. One that holds itself is described only once. */
function valueColumn(name: string, type: Field['type'], outer: readonly MessageType[]): Column {
  const plain = isMessage(type) ? wellKnown(type)?.column : type.column;
  if (plain || !isMessage(type) || outer.length >= MAX_DESCRIBED_DEPTH || outer.includes(type))
    return { name, type: 'map', ...plain };
  let members: Column[] | undefined;
  return {
    name,
    type: 'map',
    // Messages that hold one another have very many paths, so each level is worked out when it is asked for.
    get members() {
      return (members ??= type.fields.map((field) => partOf(columnOf(field, [...outer, type]))));
    },
  };
}

export function columnOf({ name, type, shape }: Field, outer: readonly MessageType[] = []): Column {
  if (shape === 'single') return valueColumn(name, type, outer);
  const item = shape === 'map' && isMessage(type) ? type.fields[1].type : type;
  return { name, type: shape, item: partOf(valueColumn('', item, outer)) };
}

export function columnsOf({ fields }: MessageType): Column[] {
  return fields.map((field) => columnOf(field));
}
