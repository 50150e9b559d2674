"""Packed fields as NumPy arrays.

The generated classes convert a repeated field one element at a time, which costs more than the call itself.
On the wire the protocol's arrays are little-endian C arrays, so they are read and written whole here.
"""

# mypy: disable-error-code="import-not-found, import-untyped"
from __future__ import annotations

from collections.abc import Iterator, Sized
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from numpy.typing import ArrayLike, NDArray

from sdes_gym.errors import RequestError

DTYPES: dict[int, np.dtype[Any]] = {
    FieldDescriptor.TYPE_SFIXED32: np.dtype("<i4"),
    FieldDescriptor.TYPE_FIXED64: np.dtype("<u8"),
    FieldDescriptor.TYPE_FLOAT: np.dtype("<f4"),
    FieldDescriptor.TYPE_DOUBLE: np.dtype("<f8"),
    FieldDescriptor.TYPE_BOOL: np.dtype(np.bool_),
    FieldDescriptor.TYPE_BYTES: np.dtype(np.uint8),
}
_VARINT, _FIXED64, _DELIMITED, _FIXED32 = 0, 1, 2, 5


def field(number: int, content: bytes) -> bytes:
    """Encodes a field of known length: an array or a message."""
    return _varint(number << 3 | _DELIMITED) + _varint(len(content)) + content


def spans(data: bytes, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Yields the number, start and end of the content of each field of the message at data[at:end]."""
    while at < end:
        tag, start = _read_varint(data, at)
        if tag & 7 == _VARINT:
            _, at = _read_varint(data, start)
        elif tag & 7 == _DELIMITED:
            size, start = _read_varint(data, start)
            at = start + size
        else:
            at = start + {_FIXED64: 8, _FIXED32: 4}[tag & 7]
        yield tag >> 3, start, at


def get_array(message: Message, name: str) -> NDArray[Any]:
    """Returns a copy of a repeated field."""
    descriptor = message.DESCRIPTOR.fields_by_name[name]
    data = message.SerializeToString()
    content = (data[start:end] for number, start, end in spans(data, 0, len(data)) if number == descriptor.number)
    return np.frombuffer(bytearray().join(content), DTYPES[descriptor.type])


def get_arrays(message: Message) -> dict[str, NDArray[Any]]:
    """Returns each repeated field that is not empty, read-only."""
    data = message.SerializeToString()
    fields = {descriptor.number: descriptor for descriptor, value in message.ListFields() if isinstance(value, Sized)}
    return {
        fields[number].name: np.frombuffer(data[start:end], DTYPES[fields[number].type])
        for number, start, end in spans(data, 0, len(data))
        if number in fields
    }


def put_array(message: Message, name: str, values: ArrayLike) -> None:
    """Appends to a repeated field."""
    descriptor = message.DESCRIPTOR.fields_by_name[name]
    dtype = DTYPES[descriptor.type]
    array = int32s(values, name) if dtype.kind == "i" else np.asarray(values, dtype)
    message.MergeFromString(field(descriptor.number, array.tobytes()))


def int32s(values: ArrayLike, name: str) -> NDArray[np.int32]:
    """Converts a row of integers, and refuses what NumPy would round, wrap or flatten."""
    array = np.asarray(values)
    if array.ndim != 1 or (array.dtype.kind not in "iu" and array.size):
        raise RequestError(f"{name} must be one row of integers, not {array.dtype} of shape {array.shape}")
    converted: NDArray[np.int32] = array.astype("<i4", copy=False)
    if converted is not array and (changed := converted != array).any():
        raise RequestError(f"{array[changed][0]} is out of range in {name}")
    return converted


def unpack_masks(packed: NDArray[np.uint8], actions: int) -> NDArray[np.int8]:
    """Turns the protocol's bit masks into one row for each state."""
    bits = np.unpackbits(packed, bitorder="little").view(np.int8)
    return bits.reshape(-1, (actions + 7) & ~7)[:, :actions].copy()


def _varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        byte = data[at]
        value |= (byte & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if byte < 0x80:
            return value, at
