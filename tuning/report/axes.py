"""Scales, tick labels and margins of a panel.

Margins are reckoned from the lengths of the labels. Matplotlib's own layout would draw each panel
twice, and a report has dozens.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from orthotune.tuning.report.cells import shortened

INK = "#22303c"
LETTER, LINE = 0.078, 0.17
"""The inches that a digit takes, and a line of text."""


def as_array(values: Iterable[Any]) -> np.ndarray:
    """Return floats, with NaN for None and for what is too large to draw."""
    array = np.array(list(values), dtype=float)
    return np.where(np.abs(array) < 1e300, array, np.nan)


def span(arrays: Sequence[np.ndarray]) -> tuple[float, float] | None:
    """Return the least and the greatest value, or None if they do not differ."""
    values = np.concatenate(arrays)
    values = values[~np.isnan(values)]
    if not len(values) or math.isclose(values.min(), values.max(), rel_tol=1e-12):
        return None
    return float(values.min()), float(values.max())


def number_axis(axis: Any, label: str, log: bool = False, whole: bool = False) -> None:
    """Give an axis a few ticks with plain numbers, and no offset or exponent set aside."""
    from matplotlib import ticker

    axis.set_label_text(label)
    if log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_minor_locator(ticker.NullLocator())
        low, high = axis.get_data_interval()
        steps = (1, 2, 5) if 0 < high < 300 * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    else:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], integer=whole))
    axis.set_major_formatter(lambda value, _: _tick(value))


def place(axes: Any, title: str) -> None:
    """Leave room around the axes for their labels, and shorten those that cannot fit."""
    width, height = axes.figure.get_size_inches()
    widest = max(map(len, _tick_labels(axes.yaxis)), default=0) * LETTER
    left = widest + 0.16 + (LINE + 0.04 if axes.get_ylabel() else 0)
    below = _tick_labels(axes.xaxis)
    longest = max(map(len, below), default=0) * LETTER
    right = min(max(longest / 2, 0.12), 0.4)
    bottom, top = 2 * LINE + 0.14, 0.1 + (LINE if title else 0)
    if longest * len(below) > (width - left - right) * 1.05:
        axes.tick_params(axis="x", labelrotation=35, labelrotation_mode="xtick")
        bottom += 0.57 * longest - 0.03
    inner = (max(width - left - right, 0.5), max(height - bottom - top, 0.3))
    axes.set_position((left / width, bottom / height, inner[0] / width, inner[1] / height))
    axes.set_xlabel(shortened(axes.get_xlabel(), int((inner[0] + 2 * right) / 0.068)))
    axes.set_ylabel(shortened(axes.get_ylabel(), int((inner[1] + 2 * top) / 0.064)))
    axes.xaxis.set_label_coords(0.5, -(bottom - LINE - 0.02) / inner[1])
    axes.yaxis.set_label_coords(-(widest + 0.15) / inner[0], 0.5)
    axes.set_title(shortened(title, int(inner[0] / 0.068)), loc="left")


def _tick_labels(axis: Any) -> list[str]:
    low, high = sorted(axis.get_view_interval())
    places = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(places)
    return [label for at, label in zip(places, labels, strict=True) if low <= at <= high]


def _tick(value: float) -> str:
    size = abs(value)
    if 1e6 <= size < 1e9:
        return f"{value / 1e6:.9g}M".replace("-", "−")
    text = f"{value:,.10g}" if size < 1e6 else f"{value:.8g}"
    return text.replace("-", "−")
