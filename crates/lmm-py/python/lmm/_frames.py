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
    """Whether the value is a DataFrame. This goes by names, so that neither library is imported."""
    return any(
        base.__name__ == "DataFrame" and base.__module__.startswith(LIBRARIES)
        for base in type(value).__mro__
    )


def _columns(frame: Any) -> list[tuple[Any, list[Any]]]:
    """Each column's title and values."""
    is_polars = hasattr(frame, "get_columns")
    if is_polars:
        return [(column.name, column.to_list()) for column in frame.get_columns()]
    return _index_columns(frame) + [(title, column.tolist()) for title, column in frame.items()]


def _index_columns(frame: Any) -> list[tuple[Any, list[Any]]]:
    """The levels of a pandas index that hold data, each as a title and values."""
    is_matrix = not any(isinstance(title, str) and title[:1].isalpha() for title in frame.columns)
    columns = []
    for number in range(frame.index.nlevels):
        level = frame.index.get_level_values(number)
        # An unnamed index of whole numbers only counts the rows, unless it heads a matrix.
        if level.name is None and level.dtype.kind == "i" and not is_matrix:
            continue
        is_unnamed_dates = level.name is None and level.dtype.kind == "M"
        title = "date" if is_unnamed_dates else level.name
        columns.append((title, level.tolist()))
    return columns


def _cell(value: Any) -> str:
    if isinstance(value, (list, tuple, np.ndarray)):
        return "[" + "; ".join(map(_cell, value)) + "]"
    text = "" if value is None else str(value)
    if not isinstance(value, str) and text in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, float) and "." in text and len(text.rpartition(".")[2]) == 3:
        # Three digits after a point could be thousands.
        return text + "0"
    if isinstance(value, (datetime.date, np.datetime64)):
        return text[: len("YYYY-MM-DD")]
    return text


def as_text(frame: Any) -> str:
    """The frame as a tab-separated table."""
    columns = _columns(frame)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t")
    writer.writerow(_cell(title) for title, _ in columns)
    cells_by_column = [map(_cell, values) for _, values in columns]
    writer.writerows(zip(*cells_by_column, strict=True))
    return text.getvalue()


def _rows(result: Mapping[str, Any], part: str) -> list[dict[str, Any]]:
    if part in result.get("total", {}) and isinstance(result["total"][part], list):
        return _ladder(result, part)
    rows = result.get(part)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise _native.JobError(f"this result has no table `{part}`")
    return [_scalars(row) for row in rows]


def _scalars(row: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if not isinstance(value, (list, dict))}


def _ladder(result: Mapping[str, Any], greek: str) -> list[dict[str, Any]]:
    """A row for each input of a Greek, for each trade and then for the total."""
    # Local vega runs over the same quotes as quote vega.
    inputs_key = greek.replace("local_", "quote_")
    total = {**result["total"], "id": "total"}
    rows = []
    for trade in [*result["trades"], total]:
        errors = (trade.get("greeks_std_error") or {}).get(greek)
        for number, value in enumerate(trade.get(greek, [])):
            label = result["inputs"][inputs_key][number]
            label_columns = label if isinstance(label, dict) else {"input": label}
            error = errors[number] if errors else None
            rows.append({"id": trade["id"], **label_columns, greek: value, "std_error": error})
    return rows


def frame(result: Mapping[str, Any], part: str = "trades", *, library: str | None = None) -> Any:
    """One list of a result as a DataFrame of "pandas" or "polars", by default whichever is there.

    `part` is the key of a list, such as "trades" or "quotes", or the name of a Greek.
    """
    library = library or next(filter(importlib.util.find_spec, LIBRARIES), None)
    if library not in LIBRARIES:
        raise _native.JobError("a frame needs pandas or polars, and `library` to be one of those")
    rows = _rows(result, part)
    titles = dict.fromkeys(title for row in rows for title in row)
    columns = {title: [row.get(title) for row in rows] for title in titles}
    return importlib.import_module(library).DataFrame(columns)
