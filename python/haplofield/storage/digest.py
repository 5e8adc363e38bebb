"""A checksum of named arrays, the same on every platform. Stored files depend on its definition."""

import hashlib
import json
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike


def digest(arrays: Mapping[str, ArrayLike]) -> str:
    """SHA-256 over each name, shape and content: text as JSON, numbers as little-endian doubles."""
    total = hashlib.sha256()
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        total.update(json.dumps([name, array.shape]).encode())
        if array.dtype.kind in "OU":
            total.update(json.dumps(array.ravel().tolist()).encode())
        else:
            total.update(np.ascontiguousarray(array.ravel(), dtype="<f8").data)
    return total.hexdigest()
