"""Between a dataclass and the message that has the same fields."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import msgspec
from google.protobuf.message import DecodeError, Message

from piag_core.wire.arrays import write_indices, write_vector
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.v1 import array_pb2, shard_pb2

M = TypeVar("M", bound=Message)
T = TypeVar("T")


def parse(kind: type[M], data: bytes) -> M:
    try:
        return kind.FromString(data)
    except DecodeError as error:
        raise ProtocolError(f"the message is not a {kind.__name__}") from error


def write_record(value: Any, message: Message) -> None:
    """Fill `message`. A dataclass field that the .proto lacks is an error, never dropped."""
    message.SetInParent()
    if isinstance(message, array_pb2.Vector):
        write_vector(value, message)
    elif isinstance(message, array_pb2.Indices):
        write_indices(value, message)
    elif isinstance(message, shard_pb2.Label):
        setattr(message, "text" if isinstance(value, str) else "number", value)
    elif isinstance(message, shard_pb2.Levels):
        message.values.extend(value)
    elif is_dataclass(value):
        for field in fields(value):
            _write_field(getattr(value, field.name), message, field.name)
    else:
        raise TypeError(f"cannot write {type(value).__name__} as {type(message).__name__}")


def read_record(message: Message, kind: type[T], arrays: Mapping[str, object] = {}) -> T:
    """The dataclass, with its types checked. The caller decodes `arrays`: it knows their size."""
    content = {
        field.name: arrays[field.name] if field.name in arrays else _read_field(message, field)
        for field in message.DESCRIPTOR.fields
    }
    try:
        return msgspec.convert(content, kind, dec_hook=lambda _, array: array)
    except msgspec.ValidationError as error:
        raise ProtocolError(f"the {kind.__name__} is malformed: {str(error)[:200]}") from error


def _write_field(value: Any, message: Message, name: str) -> None:
    field = message.DESCRIPTOR.fields_by_name[name]
    if value is None:
        return
    if field.is_repeated and field.message_type:
        for item in value:
            write_record(item, getattr(message, name).add())
    elif field.is_repeated:
        getattr(message, name).extend(map(encodable, value))
    elif field.message_type:
        write_record(value, getattr(message, name))
    else:
        setattr(message, name, encodable(value))


def encodable(value: Any) -> Any:
    """A file's name need not be valid Unicode, but a message's text must be."""
    if isinstance(value, str) and not value.isascii():
        return value.encode(errors="replace").decode()
    return value


def _read_field(message: Message, field: Any) -> object:
    if field.has_presence and not message.HasField(field.name):
        return None
    value = getattr(message, field.name)
    return [_plain(item) for item in value] if field.is_repeated else _plain(value)


def _plain(value: object) -> object:
    if isinstance(value, shard_pb2.Label):
        chosen = value.WhichOneof("value")
        return chosen and getattr(value, chosen)
    if isinstance(value, shard_pb2.Levels):
        return list(value.values)
    if isinstance(value, Message):
        return {field.name: _read_field(value, field) for field in value.DESCRIPTOR.fields}
    return value
