"""The C++ core, in the build that this processor runs fastest.

Set HAPLOFIELD_KERNELS=portable to use the fallback on any processor.
"""

import importlib
import os
from types import ModuleType
from typing import TYPE_CHECKING


def _load() -> ModuleType:
    wanted = os.environ.get("HAPLOFIELD_KERNELS", "")
    if wanted not in ("", "portable"):
        raise ImportError(f"HAPLOFIELD_KERNELS is {wanted!r}: set it to 'portable' or unset it")
    vector = not wanted and importlib.import_module("haplofield._cpu").has_avx2
    return importlib.import_module(f"haplofield._core_{'avx2' if vector else 'portable'}")


if TYPE_CHECKING:
    from haplofield import _core as core  # the stub, which stands for either build
else:
    core = _load()

__all__ = ["core"]
