"""Numbers as a person reads them."""

from collections.abc import Mapping
from typing import Any


def rounded(value: float) -> str:
    """Four significant digits, or from a thousand up the whole number, with commas."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def difference_in_words(difference: Mapping[str, Any]) -> str:
    """A mean with its confidence interval, such as "+0.04 (0.02 to 0.06)"."""
    mean = f"{'+' * (difference['mean'] > 0)}{rounded(difference['mean'])}"
    if difference["low"] is None:
        return mean
    return f"{mean} ({rounded(difference['low'])} to {rounded(difference['high'])})"


def ids_in_words(ids: list[int], most: int | None = None) -> str:
    """Rising numbers in short, such as "ids 0-3, 7". Beyond the `most` runs of them, it gives their count."""
    firsts = [number for place, number in enumerate(ids) if place == 0 or ids[place - 1] != number - 1]
    lasts = [number for place, number in enumerate(ids, start=1) if place == len(ids) or ids[place] != number + 1]
    runs = [f"{first}-{last}" if last > first else f"{first}" for first, last in zip(firsts, lasts, strict=True)]
    if most is not None and len(runs) > most:
        runs[most:] = [f"... ({len(ids)} in all)"]
    return f"id{'s' * (len(ids) > 1)} {', '.join(runs)}" if ids else "none"
