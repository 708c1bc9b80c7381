"""Results as tables in a notebook."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

# A longer table is cut short.
MOST_ROWS = 60

# What each table of a result holds. Its caption gives this beside the table's key.
CAPTIONS = {
    "trades": "Trades",
    "total": "Book total",
    "hedge": "Par delta hedge",
    "stresses": "Stress P&L",
    "netting_sets": "Netting sets",
    "cva_risk_inputs": "CVA risk factors",
    "pillars": "Curve pillars",
    "quotes": "ATM calibration quotes",
    "caplets": "Caplet quotes",
    "smiles": "Swaption smiles",
    "caps": "Caps by strike",
    "spreads": "CMS spread options",
    "left_out": "Quotes left out of the calibration",
    "tables": "Input tables",
}


def _fits_a_cell(value: Any) -> bool:
    is_container = isinstance(value, (list, Mapping)) or hasattr(value, "shape")
    return value is not None and not is_container


def _is_table(value: Any) -> bool:
    if not isinstance(value, list) or not value:
        return False
    return all(isinstance(row, dict) for row in value)


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.8g}"
    return str(value)


def _row(tag: str, values: Iterable[Any]) -> str:
    cells = "".join(f"<{tag}>{escape(_cell_text(value))}</{tag}>" for value in values)
    return f"<tr>{cells}</tr>"


def _caption(key: str, row_count: int) -> str:
    caption = f'{CAPTIONS[key]} ("{key}")' if key in CAPTIONS else key
    if row_count > MOST_ROWS:
        caption += f", the first {MOST_ROWS} of {row_count}"
    return f"<caption>{escape(caption)}</caption>"


def _table(key: str, rows: list[Mapping[str, Any]]) -> str:
    # A stress keeps its figures under `total`.
    shown_rows = [{**row, **row.get("total", {})} for row in rows[:MOST_ROWS]]
    titles = dict.fromkeys(
        title for row in shown_rows for title, value in row.items() if _fits_a_cell(value)
    )
    header = _row("th", titles)
    body = "".join(_row("td", map(row.get, titles)) for row in shown_rows)
    return f"<table>{_caption(key, len(rows))}{header}{body}</table>"


class Result(dict[str, Any]):
    """A dict that a notebook shows as tables."""

    def _repr_html_(self) -> str:
        parts = [f"<p><b>Warning:</b> {escape(text)}</p>" for text in self.get("warnings", [])]
        for key, value in self.items():
            rows = [value] if key == "total" else value
            if _is_table(rows):
                parts.append(_table(key, rows))
        return "".join(parts)
