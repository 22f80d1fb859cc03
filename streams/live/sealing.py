"""State as bytes: `TWCK`, a SHA-256 of the rest, the format's number in two bytes, and MessagePack."""

import hashlib
from typing import Any

import msgspec
import numpy as np

from ...models.arrays import State
from ...models.errors import InputError
from ...monitors.firm.migration import FORMAT

_MAGIC = b"TWCK"
_HEAD = len(_MAGIC) + hashlib.sha256().digest_size
_ARRAY = 1


class Damaged(Exception):
    """Stored bytes are not what was written. The message says how that shows."""


class _Array(msgspec.Struct, array_like=True):
    dtype: str
    shape: tuple[int, ...]
    fortran: bool
    """Kept, because BLAS may round differently on another layout."""
    data: bytes


def seal(state: State) -> bytes:
    """The bytes to store."""
    body = FORMAT.to_bytes(2) + msgspec.msgpack.encode(state, enc_hook=_encode_numpy)
    return _MAGIC + hashlib.sha256(body).digest() + body


def unseal(sealed: bytes | None) -> State:
    """Raises `Damaged`, or `InputError` for sound state from a later release."""
    if not sealed:
        raise Damaged("it is missing")
    body = memoryview(sealed)[_HEAD:]
    if sealed[:_HEAD] != _MAGIC + hashlib.sha256(body).digest():
        raise Damaged("its checksum is wrong")
    check_format(int.from_bytes(body[:2]))
    try:
        return msgspec.msgpack.decode(body[2:], type=dict[str, Any], ext_hook=_decode_array)
    except (msgspec.DecodeError, ValueError, TypeError, SyntaxError, RecursionError) as error:
        raise Damaged(f"it cannot be decoded: {error}") from None


def checksum(sealed: bytes) -> bytes:
    """What identifies sealed state."""
    return sealed[len(_MAGIC) : _HEAD]


def check_format(number: int) -> None:
    """Refuses state that a later release wrote."""
    if number > FORMAT:
        raise InputError(
            f"the stored state has format {number}, and this release reads up to {FORMAT}; upgrade Tailwatch"
        )


def _encode_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.hasobject:
        raise TypeError(f"a checkpoint cannot hold {type(value).__name__}")
    array = _Array(value.dtype.str, value.shape, np.isfortran(value), value.tobytes("A"))
    return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(array))


def _decode_array(code: int, data: memoryview) -> np.ndarray:
    if code != _ARRAY:
        raise ValueError(f"unknown extension {code}")
    array = msgspec.msgpack.decode(data, type=_Array)
    order = "F" if array.fortran else "C"
    return np.frombuffer(array.data, array.dtype).reshape(array.shape, order=order).copy(order)
