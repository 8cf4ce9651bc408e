"""Makes random messages with Google's library, and says what a row of each should hold."""
import base64, random, struct
from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor as F

BITS = {F.TYPE_INT32: 31, F.TYPE_SINT32: 31, F.TYPE_SFIXED32: 31, F.TYPE_INT64: 63, F.TYPE_SINT64: 63, F.TYPE_SFIXED64: 63}
UNSIGNED_BITS = {F.TYPE_UINT32: 32, F.TYPE_FIXED32: 32, F.TYPE_UINT64: 64, F.TYPE_FIXED64: 64}


def scalar(field):
    if field.type in BITS or field.type in UNSIGNED_BITS:
        bits = BITS.get(field.type) or UNSIGNED_BITS[field.type]
        size = min(2**bits - 1, random.choice([0, 2**bits - 1, 2**53 - 1, 2**53 + 1, random.getrandbits(random.randint(1, bits))]))
        return -size - 1 if field.type in BITS and random.random() < 0.5 else size
    if field.type == F.TYPE_ENUM:
        return random.choice(field.enum_type.values).number
    return {
        F.TYPE_DOUBLE: random.choice([0, random.uniform(-1e9, 1e9), float("inf")]),
        F.TYPE_FLOAT: struct.unpack("f", struct.pack("f", random.uniform(-90, 90)))[0],
        F.TYPE_BOOL: random.random() < 0.5,
        F.TYPE_STRING: random.choice(["", "bus", "zwölf 🚌", "x" * 200, str(random.random())]),
        F.TYPE_BYTES: random.randbytes(random.randint(0, 4)),
    }[field.type]


def fill(message):
    name = message.DESCRIPTOR.full_name
    message.SetInParent()
    if name == "google.protobuf.Timestamp":
        return message.FromMilliseconds(random.randint(-10**12, 4 * 10**12))
    if name == "google.protobuf.Duration":
        return message.FromMilliseconds(125 * random.randint(-999, 999))
    if name == "google.protobuf.Struct":
        return message.update({"a": [1.5, None, "b", {"c": True}], "d": None})
    for field in message.DESCRIPTOR.fields:
        if not field.is_required and random.random() < 0.5:
            continue
        value, kind = getattr(message, field.name), field.message_type
        for _ in range(random.randint(1, 3) if field.is_repeated else 1):
            if kind and kind.GetOptions().map_entry:
                key, item = scalar(kind.fields[0]), kind.fields[1]
                fill(value[key]) if item.message_type else value.update({key: scalar(item)})
            elif field.is_repeated:
                fill(value.add()) if kind else value.append(scalar(field))
            else:
                fill(value) if kind else setattr(message, field.name, scalar(field))
    return message


def plain(field, value, is_column=False):
    """Whole numbers are text, so that JSON keeps their digits."""
    name = field.message_type.full_name if field.message_type else None
    if name == "google.protobuf.Timestamp":
        return str(value.ToMilliseconds()) if is_column else value.ToDatetime().isoformat(timespec="milliseconds") + "Z"
    if name == "google.protobuf.Struct":
        return json_format.MessageToDict(value)
    if name in ("google.protobuf.Duration", "google.protobuf.Int64Value"):
        value = value.value if name.endswith("Value") else value.ToNanoseconds() / 1e9
    elif name:
        return row(value, False)
    if field.enum_type:
        return field.enum_type.values_by_number[value].name
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, (bool, str)):
        return value
    return "Infinity" if value == float("inf") else str(int(value)) if value == int(value) else value


def row(message, is_top=True):
    cells = {}
    for field in message.DESCRIPTOR.fields:
        value, kind = getattr(message, field.name), field.message_type
        if kind and kind.GetOptions().map_entry:
            cells[field.name] = {str(key): plain(kind.fields[1], value[key]) for key in value}
        elif field.is_repeated:
            cells[field.name] = [plain(field, item) for item in value]
        else:
            is_absent = field.has_presence and not message.HasField(field.name)
            cells[field.name] = None if is_absent else plain(field, value, is_top)
    return cells
