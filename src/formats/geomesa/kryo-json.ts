// The binary form of a String attribute that has `json=true`. It is like BSON, but big-endian.
import { RowError } from '../../model/errors.js';
import { isList, isMap, type Value } from '../../model/value.js';
import { jsonOf, parseJson } from '../../query/json.js';
import { MAX_JSON_DEPTH } from '../limits.js';
import type { KryoReader, KryoWriter } from './kryo.js';

/** What the attribute starts with. */
const [ABSENT, OBJECT, OTHER_VALUE] = [0, 1, 2];
/** The types of elements. */
const [END, DOUBLE, TEXT, DOCUMENT, ARRAY, BOOLEAN, NULL, INT, LONG] = [0, 1, 2, 3, 4, 8, 10, 16, 18];

/** The attribute as JSON text. */
export function readJson(input: KryoReader): string | null {
  const kind = input.byte();
  if (kind === ABSENT) return null;
  return jsonOf(kind === OBJECT ? readValue(input, DOCUMENT, 0) : readElement(input, input.byte(), 0)[1]);
}

function readElement(input: KryoReader, type: number, depth: number): [name: string, value: Value] {
  const start = input.at;
  while (input.byte() !== 0);
  return [input.bytes.toString('utf8', start, input.at - 1), readValue(input, type, depth)];
}

function readValue(input: KryoReader, type: number, depth: number): Value {
  switch (type) {
    case DOUBLE:
      return input.double();
    case INT:
      return input.int();
    case LONG:
      return input.long();
    case BOOLEAN:
      return input.byte() !== 0;
    case NULL:
      return null;
    case TEXT: {
      const start = input.skip(input.int());
      return input.bytes.toString('utf8', start, input.skip(1));
    }
    case DOCUMENT:
    case ARRAY: {
      if (depth > MAX_JSON_DEPTH) throw new RowError(`JSON is nested more than ${MAX_JSON_DEPTH} deep`);
      input.skip(4);
      const elements: [string, Value][] = [];
      for (let next = input.byte(); next !== END; next = input.byte())
        elements.push(readElement(input, next, depth + 1));
      return type === ARRAY ? elements.map(([, value]) => value) : new Map(elements);
    }
    default:
      throw new RowError(`no JSON element has the type ${type}`);
  }
}

export function writeJson(output: KryoWriter, text: string): void {
  const value = parseJson(text);
  if (value === undefined) throw new RowError('it is not JSON');
  output.byte(isMap(value) ? OBJECT : OTHER_VALUE);
  if (isMap(value)) writeDocument(output, value);
  else writeElement(output, '', value);
}

function writeDocument(output: KryoWriter, elements: Iterable<readonly [string | number, Value]>): void {
  const start = output.reserve(4);
  for (const [name, value] of elements) writeElement(output, String(name), value);
  output.byte(END);
  output.bytes.writeInt32BE(output.length - start, start);
}

function writeElement(output: KryoWriter, name: string, value: Value): void {
  if (name.includes('\0')) throw new RowError('a key of its JSON holds a NUL character');
  const head = (type: number): KryoWriter => {
    output.byte(type);
    output.raw(Buffer.from(`${name}\0`));
    return output;
  };
  if (typeof value === 'string') {
    head(TEXT).int(Buffer.byteLength(value));
    output.raw(Buffer.from(`${value}\0`));
  } else if (typeof value === 'bigint') {
    if (BigInt.asIntN(64, value) !== value) throw new RowError(`${value} in its JSON does not fit 64 bits`);
    head(LONG).long(value);
  } else if (typeof value === 'number') {
    if (Object.is(value | 0, value)) head(INT).int(value);
    else if (Number.isSafeInteger(value) && value !== 0) head(LONG).long(value);
    else head(DOUBLE).double(value);
  } else if (typeof value === 'boolean') head(BOOLEAN).byte(+value);
  else if (isList(value)) writeDocument(head(ARRAY), value.entries());
  else if (isMap(value)) writeDocument(head(DOCUMENT), value);
  else head(NULL);
}
