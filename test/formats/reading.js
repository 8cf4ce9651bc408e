import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { inspect } from '../../src/formats/inspect.js';

/** An input held in memory. Like a real file it reuses its buffer, and its chunks have the given sizes in turn. */
export function inputOf(content, { name = 'input', sizes = [1 << 20], path } = {}) {
  const bytes = Buffer.from(content);
  return {
    name,
    path,
    async *bytes(offset) {
      const buffer = Buffer.alloc(Math.min(bytes.length, Math.max(...sizes)));
      for (let turn = 0; offset < bytes.length; turn++) {
        const length = bytes.copy(
          buffer,
          0,
          offset,
          Math.min(bytes.length, offset + sizes[turn % sizes.length]),
        );
        offset += length;
        yield buffer.subarray(0, length);
        buffer.fill(0);
      }
    },
  };
}

export function declare(types) {
  return Object.entries(types).map(([name, type]) => ({ name, type }));
}

/** Inspects and reads some content, and gives all that a source would see. */
export async function read(
  content,
  { format, schema = {}, select, cursor, zone = 'UTC', timeField, crs, ...input } = {},
) {
  const messages = [];
  const note = (message) => messages.push(message);
  const log = { debug() {}, info: note, warn: note, error: note };
  const layout = await inspect(inputOf(content, input), format, {
    declared: declare(schema),
    zone,
    timeField,
    crs,
    log,
  });
  const all = layout.columns ?? [];
  const columns = select?.map((name) => all.find((column) => column.name === name)) ?? all;
  const result = { layout, messages, rows: [], lines: [], raws: [], bad: [], stops: [] };
  for await (const records of layout.read({ columns, width: columns.length }, cursor)) {
    records.batch.rows().forEach((row, index) => {
      const { line, raw } = records.origin(index);
      result.rows.push(row);
      result.lines.push(line);
      result.raws.push(Buffer.from(raw).toString());
    });
    for (const { line, raw, reason } of records.bad)
      result.bad.push({ line, raw: Buffer.from(raw).toString(), reason });
    result.stops.push({ cursor: records.cursor, rows: result.rows.length, bad: result.bad.length });
  }
  result.types = Object.fromEntries(
    all.map(({ name, type, readsAs }) => [name, readsAs ? `${type} as ${readsAs}` : type]),
  );
  result.objects = result.rows.map((row) =>
    Object.fromEntries(columns.map(({ name }, index) => [name, row[index]])),
  );
  return result;
}

export function readFile(path, options) {
  const bytes = readFileSync(path);
  return path.endsWith('.gz')
    ? read(gunzipSync(bytes), { name: path, ...options })
    : read(bytes, { name: path, path, ...options });
}
