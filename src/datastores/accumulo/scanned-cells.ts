// Reads the cells of a scan's reply in place. The Thrift library would make a dozen objects for each.
import { CellInReply, type Cell } from '../sorted-store.js';

/** The compact protocol's types. A field's header has one in its low half, and the step to its number in the high half. */
const [STOP, I64, BINARY, STRUCT] = [0, 6, 8, 12];
const [ROW, FAMILY, QUALIFIER, LABEL] = [1, 2, 3, 4];

/**
 * Adds `count` cells to `cells`, and says where they end. Each is `{1 key, 2 value}`, and a key is `{1 row, 2 family,
 * 3 qualifier, 4 label, 5 time}`. A part that a key leaves out is that of the key before it.
 */
export function readCells(reply: Buffer, start: number, count: number, cells: Cell[]): number {
  let at = start;
  const varint = (): number => {
    let number = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 128)
      number += ((byte = reply[at++]) & 0x7f) * scale;
    return number;
  };
  /** Moves past the bytes of a field with this header, and says where they start. */
  const skipBinary = (header: number): number => {
    if ((header & 0x0f) !== BINARY || header < 0x10) throw new Error('A cell has an unknown field.');
    const length = varint();
    at += length;
    return at - length;
  };
  let last = new CellInReply(reply);
  for (let left = count; left > 0; left--) {
    const cell = new CellInReply(reply);
    cell.rowStart = last.rowStart;
    cell.rowEnd = last.rowEnd;
    cell.family = last.family;
    cell.qualifier = last.qualifier;
    cell.label = last.label;
    if ((reply[at++] & 0x0f) !== STRUCT) throw new Error('A cell has no key.');
    for (let field = 0, header = reply[at++]; header !== STOP; header = reply[at++]) {
      field += header >> 4;
      if ((header & 0x0f) === I64) {
        varint();
        continue;
      }
      const from = skipBinary(header);
      if (field === ROW) {
        cell.rowStart = from;
        cell.rowEnd = at;
      } else if (field === FAMILY) cell.family = reply.toString('latin1', from, at);
      else if (field === QUALIFIER) cell.qualifier = reply.toString('latin1', from, at);
      else if (field === LABEL) cell.label = reply.toString('utf8', from, at);
    }
    for (let header = reply[at++]; header !== STOP; header = reply[at++]) {
      cell.valueStart = skipBinary(header);
      cell.valueEnd = at;
    }
    cells.push(cell);
    last = cell;
  }
  return at;
}
