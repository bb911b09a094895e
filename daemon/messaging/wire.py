"""The frames of a message: JSON, then the raw little-endian arrays that it describes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Fields = dict[str, Any]


def pack(fields: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> list[bytes]:
    little = {name: a.astype(a.dtype.newbyteorder("<"), copy=False) for name, a in arrays.items()}
    described = [{"name": n, "dtype": a.dtype.str, "shape": a.shape} for n, a in little.items()]
    header = json.dumps({**fields, "arrays": described}, allow_nan=False).encode()
    return [header, *(array.tobytes() for array in little.values())]


def unpack(frames: Sequence[bytes]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    fields = json.loads(frames[0])
    arrays = {
        about["name"]: np.frombuffer(frame, about["dtype"]).reshape(about["shape"])
        for about, frame in zip(fields.pop("arrays"), frames[1:], strict=True)
    }
    return fields, arrays
