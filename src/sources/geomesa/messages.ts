// GeoMesa's Kafka messages: Change, Delete and Clear.
import { AvroFeatureReader } from '../../formats/geomesa/avro-features.js';
import type { FeatureType, LazyFeature } from '../../formats/geomesa/feature-type.js';
import { KryoFeatureReader } from '../../formats/geomesa/kryo-features.js';
import { VISIBILITY_KEY } from '../../formats/geomesa/user-data.js';
import type { RecordCursor } from '../../kafka/record-cursor.js';
import { RowError } from '../../model/errors.js';
import { textOf } from '../../query/convert.js';

const VERSION_HEADER = Buffer.from('v');
const LABEL_HEADER = Buffer.from(VISIBILITY_KEY);
const [KRYO, AVRO] = [2, 3];
/** The key of a version 1 message is 1, a letter and a time. */
const OLD_KEY_BYTES = 10;
const OLD_OPERATIONS: Partial<Record<string, Message['operation']>> = {
  C: 'change',
  D: 'delete',
  X: 'clear',
};

export interface Message {
  readonly operation: 'change' | 'delete' | 'clear';
  /** Empty for a Clear. */
  readonly id: string;
  /** The header that says how `value` is written. */
  readonly version: number | undefined;
  /** The label of a Delete. That of a Change is in its value. */
  readonly label: string;
  /** A view of the record's bytes. */
  readonly value: Buffer;
}

export class MessageDecoder {
  private readonly kryo: KryoFeatureReader;
  private readonly avro: AvroFeatureReader;

  constructor({ attributes }: FeatureType) {
    this.kryo = new KryoFeatureReader(attributes);
    this.avro = new AvroFeatureReader(attributes);
  }

  /** Throws a `RowError` for a record that is no message. */
  messageOf(record: RecordCursor): Message {
    const [key, value, version] = [record.key(), record.value(), record.header(VERSION_HEADER)?.at(0)];
    if (!key) throw new RowError('a GeoMesa message needs a key');
    const rest = {
      version,
      label: record.header(LABEL_HEADER)?.toString() ?? '',
      value: value ?? Buffer.alloc(0),
    };
    const isOld = version === undefined && key.length === OLD_KEY_BYTES && key[0] === 1;
    const operation = isOld ? OLD_OPERATIONS[String.fromCharCode(key[1])] : undefined;
    if (!operation)
      return {
        ...rest,
        operation: key.length === 0 ? 'clear' : value ? 'change' : 'delete',
        id: key.toString(),
      };
    const id = operation === 'change' ? (this.kryo.open(rest.value).id() ?? '') : rest.value.toString();
    return { ...rest, operation, id, version: KRYO };
  }

  /** A Delete and a Clear have no attributes. The feature is valid until the next call. */
  featureOf({ operation, id, version, label, value }: Message): LazyFeature {
    if (operation !== 'change') return { id: () => id, label: () => label, attribute: () => null };
    if (version !== undefined && version !== KRYO && version !== AVRO)
      throw new RowError(`the message is of version ${version}, and Geoweir reads versions 1 to 3`);
    // With no header, the first byte tells: a Kryo layout is 2 or 3, and an Avro version is 4 or more.
    const reader = ((version ?? (value[0] > 3 ? AVRO : KRYO)) === AVRO ? this.avro : this.kryo).open(value);
    return {
      id: () => id,
      label: () => textOf(reader.userData().get(VISIBILITY_KEY) ?? null, 'string'),
      attribute: (position) => reader.attribute(position),
    };
  }
}
