"""Descriptors as a table for people to read."""

import html
from collections.abc import Mapping
from typing import Any

# These are last in JSON and CSV, whose columns keep their places.
_SHOWN_AFTER = {
    "roundness": "convexity",
    "bodies": "watertight",
    "cavities": "bodies",
    "sieve_size": "extents",
}
_ROUNDED = ("dimension", "dimension_error", "hurst", "hurst_error")
_RANGES = ("dimension_degrees", "dimension_scales", "hurst_degrees")


def readable(result: Mapping[str, Any]) -> dict[str, str]:
    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return ("; " if isinstance(value[0], tuple) else " ").join(map(text, value))
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)

    order = [key for key in result if key not in (*_SHOWN_AFTER, "reasons", "notes")]
    for key, before in _SHOWN_AFTER.items():
        order.insert(order.index(before) + 1, key)
    rows = {key: text(result[key]) for key in order}
    if result["principal_axes"]:
        axes = tuple(
            tuple(round(part, 3) + 0.0 for part in axis) for axis in result["principal_axes"]
        )
        rows["principal_axes"] = text(axes)
    for key, convention in (("elongation", "I/L"), ("flatness", "S/I")):
        if result[key] is not None:
            rows[key] += f" (Zingg's {convention})"
    rows |= {key: f"{result[key]:.3f}" for key in _ROUNDED if result[key] is not None}
    rows |= {key: "{:.4g} to {:.4g}".format(*result[key]) for key in _RANGES if result[key]}
    remarks = {
        "left out because": dict.fromkeys(result["reasons"].values()),
        "notes": result["notes"],
    }
    return rows | {key: "; ".join(parts) for key, parts in remarks.items() if parts}


def as_html(rows: Mapping[str, str]) -> str:
    cells = (
        f'<tr><th style="text-align:left">{html.escape(name)}</th>'
        f'<td style="text-align:left">{html.escape(value)}</td></tr>'
        for name, value in rows.items()
    )
    return f"<table>{''.join(cells)}</table>"
