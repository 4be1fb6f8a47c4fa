"""What the pictures of plans share. `axes` are Matplotlib's."""

import math
from collections.abc import Sequence
from typing import Any

MOST_LABELS = 40
"""Names are left out of a picture where there would be more."""
COLOURS = 10


def colour_of(number: int) -> str:
    """Return a colour of Matplotlib's cycle, which repeats after COLOURS."""
    return f"C{number % COLOURS}"


def set_up_map(axes: Any, points: Sequence[tuple[float, float]], on_globe: bool) -> None:
    """Label the axes, and scale them so that a distance looks the same in both directions."""
    if on_globe:
        middle = sum(north for _, north in points) / len(points)
        axes.set_aspect(1 / max(0.1, math.cos(math.radians(middle))))
        axes.set(xlabel="longitude", ylabel="latitude")
    else:
        axes.set(aspect="equal", xlabel="x", ylabel="y")


def write_name(axes: Any, name: str, point: Any) -> None:
    """Write a name beside a point. A dollar sign in it starts no formula."""
    axes.annotate(name, point, xytext=(6, 6), textcoords="offset points", parse_math=False)


def add_legend(axes: Any, *entries: Any, title: str | None = None) -> None:
    """Put the legend to the right of the picture. `entries` are its handles and their labels."""
    legend = axes.legend(
        *entries, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
