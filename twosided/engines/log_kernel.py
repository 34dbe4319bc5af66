"""A plain simulator: one visitor at a time, and every listing by name.

It shares no logic with kernel.py, so each is a check on the other.
"""

import heapq
from typing import Any

import numpy as np

from ..model.checks import Floats, Ints
from .compiler import compiled


@compiled
def book(
    rng: Any,
    times: Floats,
    customers: Ints,
    sizes: Ints,
    utility: Floats,
    consideration: Floats,
    set_size: int,
    outside: Floats,
    release: Floats,
    stay_cv: float,
) -> tuple[Ints, Floats]:
    """The listing that each visitor books (−1 for none) and when it is released.

    `utility` and `consideration` are indexed [before or after time 0, customer, listing class].
    """
    booked, released = np.full(len(times), -1), np.full(len(times), np.inf)
    # Class k's free listings stand at the start of its stretch of the shelf.
    shelf, first, free = np.arange(sizes.sum()), np.cumsum(sizes) - sizes, sizes.copy()
    seen = sizes.copy()
    stays = [(np.inf, 0, 0)]
    for visit in range(len(times)):
        now, c, phase = times[visit], customers[visit], int(times[visit] >= 0)
        while stays[0][0] <= now:
            _, listing, k = heapq.heappop(stays)
            shelf[first[k] + free[k]] = listing
            free[k] += 1

        n_free = 0
        for k in range(len(free)):
            chance = consideration[phase, c, k]
            seen[k] = free[k] if chance == 1 else rng.binomial(free[k], chance)
            n_free += free[k]
        if 0 < set_size < n_free:
            seen[:] = 0
            for drawn in range(set_size):
                position, k = int(rng.random() * (n_free - drawn)), 0
                while position >= free[k] - seen[k]:
                    position -= free[k] - seen[k]
                    k += 1
                seen[k] += 1

        total = outside[c]
        for k in range(len(free)):
            total += seen[k] * utility[phase, c, k]
        mark = rng.random() * total
        for k in range(len(free)):
            mark -= seen[k] * utility[phase, c, k]
            if mark < 0:
                place = first[k] + int(rng.random() * free[k])
                free[k] -= 1
                booked[visit], shelf[place] = shelf[place], shelf[first[k] + free[k]]
                stay = rng.gamma(stay_cv**-2, stay_cv**2) if stay_cv > 1e-6 else 1.0
                released[visit] = now + stay / release[k]
                heapq.heappush(stays, (released[visit], booked[visit], k))
                break
    return booked, released
