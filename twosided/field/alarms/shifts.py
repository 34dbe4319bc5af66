"""Find when the treated share changed, from the arms of units in order of time.

Random assignment makes the arms independent of time, however demand itself rises and falls.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc, ndtr, xlogy

from ...paper.checks import Floats, Ints

LEVEL = 0.004
SHORTEST = 16  # units in the shortest stretch that is tried
# Among the stretches between so many even cuts, chance beats this contrast once in 200 times.
SLICES, HIGHEST_BY_CHANCE = 28, 17.5


@dataclass(frozen=True)
class Stretch:
    """Units start to end, not including end."""

    start: int
    end: int


def _fit(treated: Ints | Floats, size: Ints | Floats) -> Floats:
    """The greatest log likelihood of so many treated units."""
    return xlogy(treated, treated) + xlogy(size - treated, size - treated) - xlogy(size, size)


class Sequence:
    def __init__(self, time: Floats, arm: Ints) -> None:
        self.time, self.arm, self.size = time, arm, len(arm)
        self.treated = np.concatenate([[0], np.cumsum(arm)])
        # Units that share a time have no order, so a stretch never divides them.
        self.cuts = np.concatenate([[0], 1 + np.flatnonzero(np.diff(time)), [self.size]])

    def share(self, start: int, end: int) -> float:
        return float(self.treated[end] - self.treated[start]) / (end - start)

    def share_outside(self, odd: Stretch) -> float:
        inside = self.treated[odd.end] - self.treated[odd.start]
        return float(self.treated[-1] - inside) / (self.size - odd.end + odd.start)

    def _contrast(self, starts: Ints, ends: Ints) -> Floats:
        """The likelihood-ratio statistic of each stretch against all the rest."""
        treated, size = self.treated[ends] - self.treated[starts], ends - starts
        all_treated, everyone = self.treated[-1:], np.array([self.size])
        apart = _fit(treated, size) + _fit(all_treated - treated, everyone - size)
        return 2 * (apart - _fit(all_treated, everyone))

    def _sharpened(self, start: int, end: int) -> Stretch:
        for _ in range(3):
            before = self.cuts[self.cuts < end]
            start = before[self._contrast(before, np.array([end])).argmax()]
            after = self.cuts[self.cuts > start]
            end = after[self._contrast(np.array([start]), after).argmax()]
        # A stretch that nearly reaches an edge is one change, not two.
        best = self._contrast(np.array([start]), np.array([end]))[0]
        for wider in (0, end), (start, self.size):
            if self._contrast(*np.array(wider)[:, None])[0] > best - 8:
                return Stretch(*wider)
        return Stretch(start, end)

    def oddest_stretch(self) -> Stretch | None:
        """The stretch whose share differs most from the rest, if chance does not explain it."""
        if self.size < 2 * SHORTEST or self.treated[-1] in (0, self.size):
            return None
        lengths = np.geomspace(SHORTEST, self.size / 2, int(np.log2(self.size / SHORTEST)))
        found = []
        for length in lengths:
            marks = np.append(np.arange(0, self.size, length / 2), self.size)
            edges = self.cuts[np.searchsorted(self.cuts, marks)]
            contrast = self._contrast(edges[:-2], edges[2:])
            best = contrast.argmax()
            n_tried = len(lengths) * len(contrast)  # Bonferroni's correction
            if n_tried * chdtrc(1, max(contrast[best], 0)) < LEVEL:
                found.append((contrast[best], edges[best], edges[best + 2]))
        return self._sharpened(*max(found)[1:]) if found else None

    def lopsided_stretch(self, factor: float) -> Stretch | None:
        """A stretch in which the arms' odds surely differ from the rest's, and by this factor.

        It tries only long stretches, and so finds fainter ones than `oddest_stretch` can.
        """
        edges = self.cuts[np.searchsorted(self.cuts, np.linspace(0, self.size, SLICES + 1))]
        first, last = np.triu_indices(SLICES + 1, 1)
        starts, ends = (edges[cut[last - first <= SLICES / 2]] for cut in (first, last))
        treated, size = self.treated[ends] - self.treated[starts], ends - starts
        other = self.treated[-1] - treated
        odds, rest = treated * (self.size - size - other), other * (size - treated)
        is_large = np.maximum(odds, rest) > factor * np.minimum(odds, rest)
        contrast = is_large * self._contrast(starts, ends)
        best = contrast.argmax()
        return Stretch(starts[best], ends[best]) if contrast[best] > HIGHEST_BY_CHANCE else None

    def switches(self) -> tuple[int, float, float]:
        """How often the arm changes, how often it would by chance, and the chance of so few."""
        arm = self.arm[self.cuts[:-1][np.diff(self.cuts) == 1]]  # the units that stand alone
        if len(arm) < self.size / 10:  # times are coarse, so take each time's units as a whole
            shares = np.diff(self.treated[self.cuts]) / np.diff(self.cuts)
            is_mixed = (shares > 0) & (shares < 1)
            seen = np.count_nonzero(np.diff(shares)) + np.diff(self.cuts)[is_mixed].sum()
            return int(seen), 2 * self.size * float(self.arm.var()), 1.0
        seen, mixing = int(np.count_nonzero(np.diff(arm))), 2 * float(arm.var())
        expected = mixing * len(arm)
        if expected < 20:
            return seen, expected, 1.0
        # Wald and Wolfowitz's test of runs.
        return seen, expected, float(ndtr((seen + 0.5 - expected) / (mixing * np.sqrt(len(arm)))))

    def beside(self, odd: Stretch) -> "Sequence":
        """The longest of the stretch and the two parts beside it."""
        start, end = max(pairwise([0, odd.start, odd.end, self.size]), key=np.ptp)
        return Sequence(self.time[start:end], self.arm[start:end])

    def steady_part(self, odd: Stretch) -> Stretch | None:
        """The longest part with both arms, and no odd stretch, that a few cuts can leave."""
        pieces = [(0, odd.start), (odd.start, odd.end), (odd.end, self.size)]
        for _ in range(20):
            pieces = [
                (a, b) for a, b in pieces if b - a >= 2 * SHORTEST and 0 < self.share(a, b) < 1
            ]
            if not pieces:
                return None
            a, b = max(
                pieces, key=lambda piece: (piece[1] - piece[0]) * self.arm[slice(*piece)].var()
            )
            inner = Sequence(self.time[a:b], self.arm[a:b]).oddest_stretch()
            if inner is None:
                return Stretch(a, b)
            pieces.remove((a, b))
            pieces += [(a, a + inner.start), (a + inner.start, a + inner.end), (a + inner.end, b)]
        return None
