"""Input checks. Each refusal names the field, the value and what is allowed."""

import difflib
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Products of a few numbers in this range neither overflow nor underflow.
TINY, HUGE = 1e-30, 1e30


def refuse(field: str, value: object, allowed: str) -> NoReturn:
    shown = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    printer = reprlib.Repr()
    printer.maxstring = printer.maxother = 80
    raise ValueError(f"{field} must be {allowed}; got {printer.repr(shown)}")


def array(field: str, value: Any, low: float = 0.0, high: float = HUGE) -> Floats:
    """A read-only copy of a number or a rectangular array, with every entry in [low, high]."""
    try:
        given = np.asarray(value)
    except ValueError:
        refuse(field, value, "a number or an array whose rows have equal length")
    if given.dtype.kind not in "iuf" or given.size == 0:
        refuse(field, value, "numeric and not empty")
    outside = ~((given >= low) & (given <= high))
    if outside.any():
        sign = "positive, " if low > 0 else ""
        refuse(field, given[outside][0], f"{sign}between {low:g} and {high:g}")
    checked = given.astype(float)
    checked.flags.writeable = False
    return checked


def number(field: str, value: Any, low: float = TINY, high: float = HUGE) -> float:
    checked = array(field, value, low, high)
    if checked.ndim:
        refuse(field, value, "a single number")
    return float(checked)


def whole(field: str, value: Any, low: int = 1, high: int = 10**9) -> int:
    """An integer in [low, high]; 1e3 and 5000.0 count as integers."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        refuse(field, value, f"a whole number from {low:,} to {high:,}")
    return int(value)


def choice(field: str, value: Any, options: Iterable[str]) -> str:
    names = list(options)
    if not isinstance(value, str) or value not in names:
        by_lower = {name.lower(): name for name in names}
        near = difflib.get_close_matches(str(value).lower(), by_lower, n=1, cutoff=0.5)
        hint = f" (did you mean {by_lower[near[0]]!r}?)" if near else ""
        refuse(field, value, f"one of {', '.join(names)}{hint}")
    return value


def window(value: Any, low: float = 0.0) -> tuple[float, float]:
    edges = array("window", value, low)
    if edges.shape != (2,) or edges[0] >= edges[1]:
        refuse("window", value, "a pair (start, end) that ends after it starts")
    return float(edges[0]), float(edges[1])


def times(value: Any) -> Floats:
    grid = array("times", value)
    if grid.ndim != 1 or (np.diff(grid) <= 0).any():
        refuse("times", value, "a list of increasing times")
    return grid


def seed(value: Any) -> int:
    return whole("seed", value, 0, 2**128)


def flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(field, value, "True or False")
    return bool(value)
