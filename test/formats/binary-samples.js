// Writers for small zip archives and shapefiles, so that tests can make the faults they need.
import { crc32, deflateRawSync } from 'node:zlib';

const numbers =
  (write, size) =>
  (...values) => {
    const bytes = Buffer.alloc(values.length * size);
    values.forEach((value, index) => bytes[write](value, index * size));
    return bytes;
  };
const u16 = numbers('writeUInt16LE', 2);
const u32 = numbers('writeUInt32LE', 4);
const big32 = numbers('writeUInt32BE', 4);
const f64 = numbers('writeDoubleLE', 8);

/** `statedSize` stands in for the true size of each member. */
export function zipOf(files, statedSize) {
  const members = [];
  const directory = [];
  for (const [path, content] of Object.entries(files)) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(content)];
    const packed = deflateRawSync(bytes);
    const facts = [
      u16(20, 0x800, 8, 0, 33),
      u32(crc32(bytes), packed.length, statedSize ?? bytes.length),
      u16(name.length, 0),
    ];
    directory.push(
      u32(0x02014b50),
      u16(20),
      ...facts,
      u16(0, 0, 0),
      u32(0, Buffer.concat(members).length),
      name,
    );
    members.push(u32(0x04034b50), ...facts, name, packed);
  }
  const [body, listing] = [Buffer.concat(members), Buffer.concat(directory)];
  const count = Object.keys(files).length;
  return Buffer.concat([
    body,
    listing,
    u32(0x06054b50),
    u16(0, 0, count, count),
    u32(listing.length, body.length),
    u16(0),
  ]);
}

export const NULL_SHAPE = u32(0);

export const pointShape = (...ordinates) =>
  Buffer.concat([u32(ordinates.length > 2 ? 11 : 1), f64(...ordinates)]);

/** A line (type 3) or a polygon (type 5), or with heights types 13 and 15. */
export function pathShape(type, paths) {
  const points = paths.flat();
  const starts = paths.map((_, part) => paths.slice(0, part).flat().length);
  const heights = type > 10 ? f64(0, 0, ...points.map((point) => point[2])) : f64();
  return Buffer.concat([
    u32(type),
    f64(0, 0, 0, 0),
    u32(paths.length, points.length, ...starts),
    f64(...points.flatMap(([x, y]) => [x, y])),
    heights,
  ]);
}

export function shpOf(type, shapes, box = [0, 0, 0, 0]) {
  const body = Buffer.concat(shapes.flatMap((shape, index) => [big32(index + 1, shape.length / 2), shape]));
  return Buffer.concat([
    big32(9994, 0, 0, 0, 0, 0, 50 + body.length / 2),
    u32(1000, type),
    f64(...box, 0, 0, 0, 0),
    body,
  ]);
}

/** Fields are `[name, letter, length, decimals]`. A record is its deletion mark, then its cells, in Latin-1. */
export function dbfOf(fields, records) {
  const entries = fields.map(([name, letter, length, decimals = 0]) =>
    `${name.padEnd(11, '\0')}${letter}\0\0\0\0${String.fromCharCode(length, decimals)}`.padEnd(32, '\0'),
  );
  const rows = records.map(
    ([mark, ...cells]) => mark + cells.map((cell, index) => cell.padEnd(fields[index][2])).join(''),
  );
  const recordBytes = fields.reduce((sum, field) => sum + field[2], 1);
  const head = Buffer.concat([u32(3, records.length), u16(33 + 32 * fields.length, recordBytes)], 32);
  return Buffer.concat([head, Buffer.from(`${entries.join('')}\r${rows.join('')}\x1a`, 'latin1')]);
}
