"""How the simulators are compiled."""

from typing import Any

import numba


def compiled(function: Any, **options: Any) -> Any:
    """Compile with numba, releasing the GIL, and cache on disk wherever a folder is writable.

    There is no fastmath: every processor must round alike for a seed to give the same run.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**options)(function)
