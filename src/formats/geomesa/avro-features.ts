// GeoMesa's Avro features. They are read by hand, since some versions do not match the schemas that they declare.
import { parseWkb } from '../../geo/wkb.js';
import { RowError } from '../../model/errors.js';
import { canonicalLong, type Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { columnTypeOf, type Attribute, type Binding } from './feature-type.js';
import { naming } from './kryo-features.js';
import { checkedDate, fixedReaders } from './kryo-values.js';
import { KryoReader, uuidText } from './kryo.js';

const [OLDEST, UNIONS_IN_USER_DATA, NATIVE_COLLECTIONS] = [2, 5, 6];

/** From version 5, the branches of a key or a value of user data, after null. */
const USER_DATA_BRANCHES: readonly Binding[] = [
  'String',
  'Integer',
  'Long',
  'Float',
  'Double',
  'Boolean',
  'Bytes',
];

/** The names of classes in old user data, and of elements in a list or a map that is packed in bytes. */
const bindingsByName = new Map<string, Binding>([
  ...[...USER_DATA_BRANCHES, 'Date' as const, 'UUID' as const].map(
    (each) => [each.toLowerCase(), each] as const,
  ),
  ['int', 'Integer'],
  ['byte[]', 'Bytes'],
  ['[b', 'Bytes'],
  ['hints$key', 'String'],
]);

function bindingNamed(name: string): Binding {
  if (name.includes('.jts.geom.')) return 'Geometry';
  const binding = bindingsByName.get(name.toLowerCase().replace(/^.*\./, ''));
  if (!binding) throw new RowError('it holds a class that Geoweir cannot read');
  return binding;
}

/** Reads features of versions 2 to 6. After `open`, only the attributes that are asked for are converted. */
export class AvroFeatureReader {
  private readonly input = new KryoReader();
  /** Where each attribute starts, or -1 for one that is null. */
  private readonly starts: number[] = [];
  private version = 0;
  private idStart = 0;
  private userDataStart = 0;

  /** A feature in a file has its id, and one in a Kafka message has not. */
  constructor(
    private readonly attributes: readonly Attribute[],
    private readonly hasId = false,
  ) {}

  open(bytes: Buffer, start = 0, end = bytes.length): this {
    const { input } = this;
    input.open(bytes, start, end);
    this.version = Number(this.long());
    if (this.version < OLDEST || this.version > NATIVE_COLLECTIONS)
      throw new RowError(`it is not an Avro feature of version ${OLDEST} to ${NATIVE_COLLECTIONS}`);
    this.idStart = input.at;
    if (this.hasId) this.bytes();
    this.attributes.forEach(({ binding, parts }, position) => {
      this.starts[position] = this.isPresent() ? input.at : -1;
      if (this.starts[position] < 0) return;
      if (this.isInBytes(binding)) this.bytes();
      else this.value(binding, parts);
    });
    this.userDataStart = input.at;
    return this;
  }

  attribute(position: number): Value {
    const attribute = this.attributes[position];
    if (this.starts[position] < 0) return null;
    try {
      this.input.at = this.starts[position];
      return this.value(attribute.binding, attribute.parts);
    } catch (error) {
      throw naming(attribute, error);
    }
  }

  id(): string {
    this.input.at = this.idStart;
    return this.bytes().toString();
  }

  userData(): Map<string, Value> {
    this.input.at = this.userDataStart;
    const item = (): Value => {
      if (this.version < UNIONS_IN_USER_DATA) {
        const name = this.bytes().toString();
        return name === '<null>' ? null : this.element(bindingNamed(name));
      }
      const branch = Number(this.long());
      const binding = branch > 0 ? USER_DATA_BRANCHES.at(branch - 1) : undefined;
      if (branch !== 0 && !binding) throw new RowError('its user data is damaged');
      return binding ? this.element(binding) : null;
    };
    return new Map(this.blocks(() => [textOf(item(), 'string'), item()]));
  }

  /** Past what was read last. After `userData`, that is the end of the feature. */
  get end(): number {
    return this.input.at;
  }

  private isInBytes(binding: Binding): boolean {
    const isNative = this.version === NATIVE_COLLECTIONS;
    return binding === 'UUID' || binding === 'List' || binding === 'Map' ? !isNative : !fixedReaders[binding];
  }

  private value(binding: Binding, parts: readonly Binding[]): Value {
    const isNative = this.version === NATIVE_COLLECTIONS;
    const nullable = (part: Binding): Value => (this.isPresent() ? this.element(part) : null);
    if (binding === 'UUID' && isNative) {
      const halves = [this.long(), this.long()].map((half) => BigInt.asUintN(64, BigInt(half)));
      return uuidText(halves.map((half) => half.toString(16).padStart(16, '0')).join(''));
    }
    if (binding !== 'List' && binding !== 'Map') return this.element(binding);
    if (!isNative) return unpacked(new KryoReader().open(this.bytes()), parts.length);
    if (binding === 'List') return this.blocks(() => nullable(parts[0]));
    const key = (): Value => (parts[0] === 'String' ? this.element('String') : nullable(parts[0]));
    return new Map(this.blocks(() => [textOf(key(), columnTypeOf(parts[0])), nullable(parts[1])]));
  }

  private element(binding: Binding): Value {
    const { input } = this;
    switch (binding) {
      case 'String':
        return this.bytes().toString();
      case 'Integer':
      case 'Long':
        return this.long();
      case 'Date':
      case 'Timestamp':
        return checkedDate(this.long());
      case 'Float':
        return input.bytes.readFloatLE(input.skip(4));
      case 'Double':
        return input.bytes.readDoubleLE(input.skip(8));
      case 'Boolean':
        return input.byte() !== 0;
      case 'UUID':
        return new KryoReader().open(this.bytes()).uuid();
      case 'Bytes':
        return Buffer.from(this.bytes());
      default:
        return parseWkb(this.bytes());
    }
  }

  /** Reads the branch of a union of a value and null. */
  private isPresent(): boolean {
    const branch = this.long();
    if (branch !== 0 && branch !== 1) throw new RowError("the feature does not fit its type's attributes");
    return branch === 0;
  }

  /** The items of an Avro array or map. A negative count is followed by a size in bytes. */
  private blocks<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      if (count < 0) this.long();
      for (let left = this.input.counted(Math.abs(count)); left > 0; left--) items.push(item());
    }
    return items;
  }

  private bytes(): Buffer {
    const { input } = this;
    return input.bytes.subarray(input.skip(Number(this.long())), input.at);
  }

  /** A zigzag number of up to ten bytes. The first seven are exact as a double. */
  private long(): number | bigint {
    let [bits, byte] = [0, 0x80];
    for (let scale = 1; byte >= 0x80 && scale < 2 ** 49; scale *= 128)
      bits += ((byte = this.input.byte()) & 0x7f) * scale;
    if (byte < 0x80) return bits % 2 === 0 ? bits / 2 : -(bits + 1) / 2;
    let wide = BigInt(bits);
    for (let shift = 49n; byte >= 0x80 && shift < 70n; shift += 7n)
      wide |= BigInt((byte = this.input.byte()) & 0x7f) << shift;
    return canonicalLong(BigInt.asIntN(64, (wide >> 1n) ^ -(wide & 1n)));
  }
}

/** Before version 6 a list or a map is packed in bytes: a count, the names of its types, and big-endian elements. */
function unpacked(input: KryoReader, partCount: number): Value {
  const length = input.int();
  if (length <= 0) return length < 0 ? null : partCount === 1 ? [] : new Map();
  const bytes = (): Buffer => Buffer.from(input.copy(input.int()));
  const bindings = Array.from({ length: partCount }, () => bindingNamed(bytes().toString()));
  const [first, second] = bindings.map(
    (binding) => () =>
      fixedReaders[binding]?.(input) ?? (binding === 'String' ? bytes().toString() : bytes()),
  );
  input.counted(length);
  if (partCount === 1) return Array.from({ length }, first);
  return new Map(Array.from({ length }, () => [textOf(first(), columnTypeOf(bindings[0])), second()]));
}
