"""Results as tables in a notebook."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

MOST_ROWS = 60


def _is_plain(value: Any) -> bool:
    return (
        value is not None and not isinstance(value, (list, Mapping)) and not hasattr(value, "shape")
    )


def _row(tag: str, values: Iterable[Any]) -> str:
    texts = (f"{v:.8g}" if isinstance(v, float) else "" if v is None else str(v) for v in values)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"


def _table(title: str, rows: list[Mapping[str, Any]]) -> str:
    # A stress keeps its figures under `total`.
    shown = [{**row, **row.get("total", {})} for row in rows[:MOST_ROWS]]
    titles = dict.fromkeys(key for row in shown for key, value in row.items() if _is_plain(value))
    body = "".join(_row("td", map(row.get, titles)) for row in shown)
    more = f", the first {MOST_ROWS} of {len(rows)}" if len(rows) > MOST_ROWS else ""
    return f"<table><caption>{escape(title)}{more}</caption>{_row('th', titles)}{body}</table>"


class Result(dict[str, Any]):
    """A dict that a notebook shows as tables."""

    def _repr_html_(self) -> str:
        parts = [f"<p><b>Warning:</b> {escape(text)}</p>" for text in self.get("warnings", [])]
        for key, value in self.items():
            rows = [value] if key == "total" else value
            if isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows):
                parts.append(_table(key, rows))
        return "".join(parts)
