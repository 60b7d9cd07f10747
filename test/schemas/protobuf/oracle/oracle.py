"""Google's json_format as the judge of the JSON form of protobuf bodies.

`generate SEED COUNT` prints random messages as [{type, hex, json}].
`judge` reads [{type, hex} or {type, json}], and prints for each the JSON text of the message, or null if it is refused.
"""

import json
import math
import os
import random
import struct
import sys
import tempfile

from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from google.protobuf.descriptor import FieldDescriptor as Field
from grpc_tools import protoc

HERE = os.path.dirname(os.path.abspath(__file__))
TYPES = ["modern.Scalars", "modern.Collections", "modern.WellKnown", "legacy.Record", "editions.Reading"]
PACKED = TYPES + ["google.protobuf." + name for name in ["Duration", "Value", "FloatValue", "Any", "Empty"]]
RANGES = {
    Field.CPPTYPE_INT32: (-(2**31), 2**31 - 1),
    Field.CPPTYPE_INT64: (-(2**63), 2**63 - 1),
    Field.CPPTYPE_UINT32: (0, 2**32 - 1),
    Field.CPPTYPE_UINT64: (0, 2**64 - 1),
}
FLOATS = [0.0, -0.0, 0.1, 1e21, 1e-45, 3.4028234663852886e38, -3.4028234663852886e38, math.inf, math.nan]
TEXTS = ["", "a", "Zürich", "東京 🙂", '"\\\n\0', "__proto__", "12345678", "\ufeff"]


def load_pool():
    with tempfile.TemporaryDirectory() as folder:
        output = os.path.join(folder, "set")
        well_known = os.path.join(os.path.dirname(protoc.__file__), "_proto")
        files = ["modern.proto", "legacy.proto", "editions.proto"]
        if protoc.main(["protoc", "-I" + HERE, "-I" + well_known, "--include_imports", "-o" + output, *files]):
            sys.exit("protoc failed")
        with open(output, "rb") as file:
            descriptors = descriptor_pb2.FileDescriptorSet.FromString(file.read())
    pool = descriptor_pool.DescriptorPool()
    for descriptor in descriptors.file:
        pool.Add(descriptor)
    return pool


POOL = load_pool()


def new(name):
    return message_factory.GetMessageClass(POOL.FindMessageTypeByName(name))()


def to_json(message):
    return json_format.MessageToJson(message, descriptor_pool=POOL, indent=None)


def scalar(field):
    if field.cpp_type in RANGES:
        low, high = RANGES[field.cpp_type]
        # The last two are eight digits as text, and eight digits as bytes.
        edges = [0, 1, low, high, random.randint(low, high), 12345678, min(high, 0x3132333435363738)]
        return random.choice(edges)
    if field.cpp_type in (Field.CPPTYPE_FLOAT, Field.CPPTYPE_DOUBLE):
        form = "f" if field.cpp_type == Field.CPPTYPE_FLOAT else "d"
        value = random.choice(FLOATS + [struct.unpack(form, random.randbytes(struct.calcsize(form)))[0]] * 5)
        return 1.5 if field.name == "number_value" and not math.isfinite(value) else value
    if field.cpp_type == Field.CPPTYPE_BOOL:
        return random.random() < 0.5
    if field.cpp_type == Field.CPPTYPE_ENUM:
        is_open = field.enum_type.name == "Colour"
        return random.choice([value.number for value in field.enum_type.values] + [99] * is_open)
    return random.randbytes(random.randrange(6)) if field.type == Field.TYPE_BYTES else random.choice(TEXTS)


def fill(message, depth):
    message.SetInParent()
    name = message.DESCRIPTOR.name
    nanos = random.choice([0, 5 * 10**8, 1000, 999999999])
    if name == "Timestamp":
        message.seconds = random.choice([0, -62135596800, 253402300799, random.randrange(2**32)])
        message.nanos = nanos
    elif name == "Duration":
        sign = random.choice([1, -1])
        message.seconds = sign * random.choice([0, 315575999999, random.randrange(1000)])
        message.nanos = sign * nanos
    elif name == "FieldMask":
        message.paths.extend(random.sample(["a", "order_id", "a.b_c"], random.randrange(3)))
    elif name == "Any":
        if depth < 4:
            packed = new(random.choice(PACKED))
            fill(packed, depth + 1)
            message.Pack(packed)
    else:
        for field in [*message.DESCRIPTOR.fields, *POOL.FindAllExtensions(message.DESCRIPTOR)]:
            if field.is_required or random.random() < 0.6 - 0.12 * depth:
                fill_field(message, field, depth + 1)


def fill_field(message, field, depth):
    holder = message.Extensions[field] if field.is_extension else getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        key, value = field.message_type.fields
        for _ in range(random.randrange(3)):
            if value.message_type:
                fill(holder[scalar(key)], depth)
            else:
                holder[scalar(key)] = scalar(value)
    elif field.is_repeated:
        for _ in range(random.randrange(3)):
            if field.message_type:
                fill(holder.add(), depth)
            else:
                holder.append(scalar(field))
    elif field.message_type:
        fill(holder, depth)
    elif field.is_extension:
        message.Extensions[field] = scalar(field)
    else:
        setattr(message, field.name, scalar(field))


def generate():
    name = random.choice(TYPES)
    message = new(name)
    fill(message, 0)
    return {"type": name, "hex": message.SerializeToString().hex(), "json": to_json(message)}


def judge(case):
    message = new(case["type"])
    try:
        if "hex" in case:
            message.ParseFromString(bytes.fromhex(case["hex"]))
        else:
            json_format.Parse(case["json"], message, descriptor_pool=POOL)
        return to_json(message)
    except Exception:
        return None


if sys.argv[1] == "generate":
    random.seed(int(sys.argv[2]))
    print(json.dumps([generate() for _ in range(int(sys.argv[3]))]))
else:
    print(json.dumps([judge(case) for case in json.loads(sys.stdin.buffer.read())]))
