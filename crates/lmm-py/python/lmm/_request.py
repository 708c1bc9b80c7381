"""A call's arguments, as the native module takes them."""

import datetime
import json
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lmm import _frames, _native

Input = str | os.PathLike[str] | Mapping[str, Any]


def _plain(value: Any) -> Any:
    """What JSON can hold of a value that a job may contain."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype.kind == "M":
        return value.astype("datetime64[D]").astype(str).tolist()
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype.kind == "m":
        raise _native.JobError('a job cannot hold a timedelta; write a tenor, such as "90D"')
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "to_list"):
        return value.to_list()
    raise _native.JobError(f"a job cannot hold {value!r}")


def encode(value: Any, default: Callable[[Any], Any] = _plain) -> str:
    # JSON has no such numbers. As text they reach the reader, which names their key.
    plain = json.loads(json.dumps(value, default=default), parse_constant=str)
    return json.dumps(plain)


def request(job: Input, model: Input | None, **options: Any) -> dict[str, Any]:
    tables: list[tuple[str, str]] = []

    def keeping_frames(value: Any) -> Any:
        if not _frames.is_frame(value):
            return _plain(value)
        tables.append((f"frame {len(tables) + 1}", _frames.as_text(value)))
        return tables[-1][0]

    path, text = (None, encode(job, keeping_frames)) if isinstance(job, Mapping) else (job, "")
    if isinstance(model, Mapping):
        if not isinstance(model.get("model"), str):
            raise _native.JobError("`model` must be a file's path, or what `calibrate` returned")
        source = _native.open(path, text, None, model["model"], tables)
    else:
        source = _native.open(path, text, model, None, tables)
    for name in ("threads", "paths", "seed"):
        value = options.get(name)
        if value is not None and not (hasattr(value, "__index__") and 0 <= value < 2**64):
            raise _native.JobError(f"`{name}` must be a whole number, zero or more, not {value!r}")
    return {"source": json.loads(source), **options}
