// Reads and writes the value of one attribute of a Kryo feature.
import { RowError } from '../../model/errors.js';
import { isGeometry, isList, isMap, type Value } from '../../model/value.js';
import { converterTo, shown, textOf } from '../../query/convert.js';
import { columnTypeOf, isJson, partsOf, type Attribute, type Binding } from './feature-type.js';
import { readGeometry, writeGeometry } from './kryo-geometry.js';
import { readJson, writeJson } from './kryo-json.js';
import { uuidBytes, type KryoReader, type KryoWriter } from './kryo.js';

export type ReadValue = (input: KryoReader) => Value;
export type WriteValue = (output: KryoWriter, value: Value) => void;

const MAX_DATE_MS = 8.64e15;

export function checkedDate(milliseconds: number | bigint): number {
  const time = Number(milliseconds);
  if (Math.abs(time) > MAX_DATE_MS) throw new RowError(`${time} is too far from 1970 to be a date`);
  return time;
}

/** The bindings whose values have a fixed width. */
export const fixedReaders: Partial<Record<Binding, ReadValue>> = {
  Integer: (input) => input.int(),
  Long: (input) => input.long(),
  Float: (input) => input.float(),
  Double: (input) => input.double(),
  Boolean: (input) => input.byte() !== 0,
  Date: (input) => checkedDate(input.long()),
  Timestamp: (input) => checkedDate(input.long()),
  UUID: (input) => input.uuid(),
};

/** In version 2 of the layout, a byte before each value of a fixed width says whether it is there. */
export function valueReader(attribute: Attribute, layout: 2 | 3): ReadValue {
  return isJson(attribute) ? readJson : bindingReader(attribute.binding, attribute.parts, layout);
}

function bindingReader(binding: Binding, parts: readonly Binding[], layout: 2 | 3): ReadValue {
  const fixed = fixedReaders[binding];
  if (fixed) return layout === 3 ? fixed : (input) => (input.byte() === 0 ? null : fixed(input));
  if (binding === 'String') return (input) => input.string();
  const counted =
    (read: (input: KryoReader, length: number) => Value): ReadValue =>
    (input) => {
      const length = input.varint();
      return length === -1 ? null : read(input, input.counted(length));
    };
  if (binding === 'Bytes') return counted((input, length) => input.copy(length));
  const [first, second] = parts.map((part) => bindingReader(part, partsOf(part), layout));
  if (binding === 'List') return counted((input, length) => Array.from({ length }, () => first(input)));
  if (binding !== 'Map') return (input) => readGeometry(input);
  const keyType = columnTypeOf(parts[0]);
  return counted(
    (input, length) => new Map(Array.from({ length }, () => [textOf(first(input), keyType), second(input)])),
  );
}

/** Writes version 3. It takes values that are not null, and that have the type of the attribute's column. */
export function valueWriter(attribute: Attribute): WriteValue {
  if (isJson(attribute)) return (output, value) => writeJson(output, textOf(value, 'string'));
  return bindingWriter(attribute.binding, attribute.parts);
}

function bindingWriter(binding: Binding, parts: readonly Binding[]): WriteValue {
  const misfit = (value: Value): RowError => new RowError(`${shown(value)} does not fit ${binding}`);
  switch (binding) {
    case 'String':
      return (output, value) => output.string(textOf(value, 'string'));
    case 'UUID':
      return (output, value) => output.raw(uuidBytes(textOf(value, 'string')));
    case 'Integer':
      return (output, value) => {
        if (typeof value !== 'number' || (value | 0) !== value) throw misfit(value);
        output.int(value);
      };
    case 'Long':
    case 'Date':
    case 'Timestamp':
      return (output, value) => {
        const whole = typeof value === 'number' && Number.isInteger(value) ? BigInt(value) : value;
        if (typeof whole !== 'bigint' || BigInt.asIntN(64, whole) !== whole) throw misfit(value);
        output.long(whole);
      };
    case 'Float':
      return (output, value) => {
        if (Number.isFinite(value) && !Number.isFinite(Math.fround(Number(value)))) throw misfit(value);
        output.float(Number(value));
      };
    case 'Double':
      return (output, value) => output.double(Number(value));
    case 'Boolean':
      return (output, value) => output.byte(value === true ? 1 : 0);
    case 'Bytes':
      return (output, value) => {
        if (!(value instanceof Uint8Array)) throw misfit(value);
        output.varint(value.length);
        output.raw(value);
      };
    case 'List':
    case 'Map': {
      const writers = parts.map(elementWriter);
      return (output, value) => {
        const elements = isMap(value) ? [...value].flat() : value;
        if (!isList(elements)) throw misfit(value);
        output.varint(elements.length / writers.length);
        elements.forEach((element, at) => writers[at % writers.length](output, element));
      };
    }
    default:
      return (output, value) => {
        if (!isGeometry(value)) throw misfit(value);
        writeGeometry(output, value);
      };
  }
}

function elementWriter(binding: Binding): WriteValue {
  const convert = converterTo(columnTypeOf(binding), 'UTC');
  const write = bindingWriter(binding, partsOf(binding));
  return (output, element) => {
    const value = convert(element);
    if (value === null) throw new RowError("GeoMesa's lists and maps cannot hold a null");
    write(output, value);
  };
}
