"""Tables to and from pandas or polars, neither of which is required."""

import csv
import datetime
import importlib
import importlib.util
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from lmm import _native

LIBRARIES = ("pandas", "polars")


def is_frame(value: Any) -> bool:
    kinds = type(value).__mro__
    return any(k.__name__ == "DataFrame" and k.__module__.startswith(LIBRARIES) for k in kinds)


def _columns(frame: Any) -> list[tuple[Any, list[Any]]]:
    if hasattr(frame, "get_columns"):
        return [(column.name, column.to_list()) for column in frame.get_columns()]
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    # An unnamed index of whole numbers only counts the rows, unless it heads a matrix.
    is_matrix = not any(isinstance(title, str) and title[:1].isalpha() for title in frame.columns)
    labels = [
        ("date" if level.name is None and level.dtype.kind == "M" else level.name, level.tolist())
        for level in levels
        if level.name is not None or level.dtype.kind != "i" or is_matrix
    ]
    return labels + [(title, column.tolist()) for title, column in frame.items()]


def _cell(value: Any) -> str:
    if isinstance(value, (list, tuple, np.ndarray)):
        return "[" + "; ".join(map(_cell, value)) + "]"
    text = "" if value is None else str(value)
    if not isinstance(value, str) and text in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, float) and "." in text and len(text.rpartition(".")[2]) == 3:
        # Three digits after a point could be thousands.
        return text + "0"
    return text[:10] if isinstance(value, (datetime.date, np.datetime64)) else text


def as_text(frame: Any) -> str:
    """The frame as a tab-separated table."""
    columns, text = _columns(frame), io.StringIO()
    writer = csv.writer(text, delimiter="\t")
    writer.writerow(_cell(title) for title, _ in columns)
    writer.writerows(zip(*(map(_cell, values) for _, values in columns), strict=True))
    return text.getvalue()


def _rows(result: Mapping[str, Any], part: str) -> list[dict[str, Any]]:
    if part in result.get("total", {}) and isinstance(result["total"][part], list):
        return _ladder(result, part)
    rows = result.get(part)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise _native.JobError(f"this result has no table `{part}`")
    return [{k: v for k, v in row.items() if not isinstance(v, (list, dict))} for row in rows]


def _ladder(result: Mapping[str, Any], greek: str) -> list[dict[str, Any]]:
    rows = []
    for own in [*result["trades"], {**result["total"], "id": "total"}]:
        errors = (own.get("greeks_std_error") or {}).get(greek)
        for number, value in enumerate(own.get(greek, [])):
            label = result["inputs"][greek.replace("local_", "quote_")][number]
            named = label if isinstance(label, dict) else {"input": label}
            error = errors[number] if errors else None
            rows.append({"id": own["id"], **named, greek: value, "std_error": error})
    return rows


def frame(result: Mapping[str, Any], part: str = "trades", *, library: str | None = None) -> Any:
    """One list of a result as a DataFrame of "pandas" or "polars", by default whichever is there.

    `part` is the key of a list, such as "trades" or "quotes", or the name of a Greek.
    """
    found = library or next(filter(importlib.util.find_spec, LIBRARIES), None)
    if found not in LIBRARIES:
        raise _native.JobError("a frame needs pandas or polars, and `library` to be one of those")
    rows = _rows(result, part)
    titles = dict.fromkeys(title for row in rows for title in row)
    columns = {title: [row.get(title) for row in rows] for title in titles}
    return importlib.import_module(found).DataFrame(columns)
