// Describes the messages that protobufjs has parsed, in the plain form that readers and writers use.
import type * as Protobuf from 'protobufjs';
import { badSchema, protobuf } from './library.js';
import { enumScalar, SCALARS, type Scalar } from './scalars.js';

export interface MessageType {
  /** In full, with its package. */
  readonly name: string;
  readonly fields: readonly Field[];
}

export interface Field {
  readonly name: string;
  readonly number: number;
  /** As the schema spells it. */
  readonly typeName: string;
  /** The message of a `map` is its entry, with a `key` and a `value`. */
  readonly type: Scalar | MessageType;
  readonly enumNumbers?: ReadonlyMap<string, number>;
  readonly shape: 'single' | 'list' | 'map';
  /** Whether it is null, and not zero, when it is not written. */
  readonly mayBeAbsent: boolean;
  readonly isRequired?: boolean;
  readonly isPacked?: boolean;
  readonly isGroup?: boolean;
  /** The name of its `oneof`, if that has other fields too. */
  readonly oneof?: string;
}

export const isMessage = (type: Field['type']): type is MessageType => 'fields' in type;

/** Gives the function that describes a message, each only once. */
export function describer(): (type: Protobuf.Type) => MessageType {
  const { Enum, MapField, Type } = protobuf();
  const known = new Map<Protobuf.Type, MessageType>();

  function valueOf({
    type: typeName,
    resolvedType,
  }: Protobuf.FieldBase): Pick<Field, 'type' | 'typeName' | 'enumNumbers'> {
    if (resolvedType instanceof Type) return { typeName, type: describe(resolvedType) };
    if (resolvedType instanceof Enum) {
      const enumNumbers = new Map(Object.entries(resolvedType.values));
      return { typeName, type: enumScalar(enumNumbers), enumNumbers };
    }
    return scalarNamed(typeName);
  }

  function fieldOf(field: Protobuf.Field): Field {
    // An extension has the full name of its declaration.
    const own = { name: field.name.slice(field.name.lastIndexOf('.') + 1), number: field.id };
    const value = valueOf(field);
    if (field instanceof MapField) {
      const single = { shape: 'single', mayBeAbsent: false } as const;
      const fields = [
        { ...single, name: 'key', number: 1, ...scalarNamed(field.keyType) },
        { ...single, name: 'value', number: 2, ...value },
      ];
      return { ...own, typeName: 'map', type: { name: own.name, fields }, shape: 'map', mayBeAbsent: false };
    }
    return {
      ...own,
      ...value,
      shape: field.repeated ? 'list' : 'single',
      mayBeAbsent: !field.repeated && (field.hasPresence || isMessage(value.type)),
      isRequired: field.required,
      isPacked: field.packed,
      isGroup: field.delimited,
      oneof: field.partOf && field.partOf.oneof.length > 1 ? field.partOf.name : undefined,
    };
  }

  function describe(type: Protobuf.Type): MessageType {
    const described = known.get(type);
    if (described) return described;
    let fields: Field[] | undefined;
    // A message may hold itself, so its fields are described only when they are asked for.
    const message = {
      name: type.fullName.slice(1),
      get fields() {
        return (fields ??= type.fieldsArray.map(fieldOf));
      },
    };
    known.set(type, message);
    return message;
  }
  return describe;
}

function scalarNamed(typeName: string): Pick<Field, 'type' | 'typeName'> {
  const type = SCALARS.get(typeName);
  if (!type) throw badSchema(`it has no type \`${typeName}\``);
  return { typeName, type };
}
