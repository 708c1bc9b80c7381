"""A call's arguments, as the native module takes them."""

import datetime
import json
import os
from collections.abc import Mapping
from typing import Any

from lmm import _native

Input = str | os.PathLike[str] | Mapping[str, Any]


def _plain(value: Any) -> Any:
    """What JSON can hold of a value that a job may contain."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise _native.JobError(f"a job cannot hold {value!r}")


def encode(value: Any) -> str:
    # JSON has no such numbers. As text they reach the reader, which names their key.
    plain = json.loads(json.dumps(value, default=_plain), parse_constant=str)
    return json.dumps(plain)


def request(job: Input, model: Input | None, **options: Any) -> dict[str, Any]:
    path, text = (None, encode(job)) if isinstance(job, Mapping) else (job, "")
    if isinstance(model, Mapping):
        if not isinstance(model.get("model"), str):
            raise _native.JobError("`model` must be a file's path, or what `calibrate` returned")
        source = _native.open(path, text, None, model["model"])
    else:
        source = _native.open(path, text, model, None)
    for name in ("threads", "paths", "seed"):
        value = options[name]
        if value is not None and not (hasattr(value, "__index__") and 0 <= value < 2**64):
            raise _native.JobError(f"`{name}` must be a whole number, zero or more, not {value!r}")
    return {"source": json.loads(source), **options}
