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
    """The value as JSON. `default` converts whatever JSON cannot hold."""
    # JSON has no NaN or infinity. As text they reach the job's reader, which names their key.
    plain = json.loads(json.dumps(value, default=default), parse_constant=str)
    return json.dumps(plain)


def _open(job: Input, model: Input | None) -> str:
    """The job, its frames and any saved model, as the JSON of one source."""
    tables: list[tuple[str, str]] = []

    def set_frames_aside(value: Any) -> Any:
        """Keeps a frame as a table of its own, and puts that table's name in the job."""
        if not _frames.is_frame(value):
            return _plain(value)
        name = f"frame {len(tables) + 1}"
        tables.append((name, _frames.as_text(value)))
        return name

    if isinstance(job, Mapping):
        path = None
        text = encode(job, set_frames_aside)
    else:
        path = job
        text = ""
    if not isinstance(model, Mapping):
        return _native.open(path, text, model, None, tables)
    if not isinstance(model.get("model"), str):
        raise _native.JobError("`model` must be a file's path, or what `calibrate` returned")
    return _native.open(path, text, None, model["model"], tables)


def _is_unsigned_64_bit(value: Any) -> bool:
    return hasattr(value, "__index__") and bool(0 <= value < 2**64)


def request(job: Input, model: Input | None, **options: Any) -> dict[str, Any]:
    """The job's source, beside the options that override its settings."""
    source = _open(job, model)
    for name in ("threads", "paths", "seed"):
        value = options.get(name)
        if value is not None and not _is_unsigned_64_bit(value):
            raise _native.JobError(f"`{name}` must be a whole number, zero or more, not {value!r}")
    return {"source": json.loads(source), **options}
