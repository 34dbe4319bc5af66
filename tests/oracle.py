"""The finite market written out from the paper's definitions, sharing no code with the package."""

from itertools import product
from math import comb, prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve


def consideration_sets(free, chances, size):
    """Every vector of counts that a customer may look at, with its probability."""
    if (size is None and min(chances) == 1) or (size is not None and sum(free) <= size):
        yield free, 1.0
        return
    for seen in product(*(range(n + 1) for n in free)):
        ways = prod(map(comb, free, seen))
        if size is None:
            terms = zip(chances, seen, free, strict=True)
            yield seen, ways * prod(a**d * (1 - a) ** (n - d) for a, d, n in terms)
        elif sum(seen) == size:
            yield seen, ways / comb(sum(free), size)


class Oracle:
    """`sizes` maps (listing type, arm) to a count. Customer types have equal shares."""

    def __init__(self, market, treated_customers, sizes):
        self.n = sum(sizes.values())
        states = list(product(*(range(m + 1) for m in sizes.values())))
        index = {state: i for i, state in enumerate(states)}
        self.bookings = {cell: sparse.dok_array((len(states),) * 2) for cell in np.ndindex(2, 2)}
        releases = sparse.dok_array((len(states),) * 2)
        n_customers, n_types = market.shape
        looks = (
            market.consideration
            if market.treated_consideration is None
            else market.treated_consideration
        )
        v = [np.broadcast_to(x, market.shape) for x in (market.utility, market.treated_utility)]
        alpha = [np.broadcast_to(x, market.shape) for x in (market.consideration, looks)]
        outside = self.n * np.broadcast_to(market.outside_option, n_customers)
        tau = market.release_rate * np.broadcast_to(market.relative_release, n_types)

        def moved(state, k, step):
            return index[(*state[:k], state[k] + step, *state[k + 1 :])]

        for state in states:
            for k, ((kind, _), m) in enumerate(sizes.items()):
                if state[k] < m:
                    releases[index[state], moved(state, k, 1)] = (m - state[k]) * tau[kind]
            for g, i in np.ndindex(n_customers, 2):
                rate = self.n * market.arrival_rate / n_customers
                rate *= treated_customers if i else 1 - treated_customers
                utility = np.array([v[i * j][g, kind] for kind, j in sizes])
                chances = [alpha[i * j][g, kind] for kind, j in sizes]
                picks = sum(
                    p * utility * seen / (outside[g] + utility @ seen)
                    for seen, p in consideration_sets(state, chances, market.consideration_size)
                )
                for k, (_, j) in enumerate(sizes):
                    if state[k]:
                        self.bookings[i, j][index[state], moved(state, k, -1)] += rate * picks[k]
        self.bookings = {cell: matrix.tocsr() for cell, matrix in self.bookings.items()}
        jumps = releases.tocsr() + sum(self.bookings.values())
        self.generator = jumps - sparse.diags_array(jumps.sum(axis=1))
        self.all_free = np.eye(1, len(states), len(states) - 1)[0]

    def stationary(self):
        system = self.generator.T.tolil()
        system[-1] = 1
        return spsolve(system.tocsr(), self.all_free)

    def steady_rates(self):
        law = self.stationary()
        return np.array([(law @ b).sum() for b in self.bookings.values()]).reshape(2, 2) / self.n

    def moments(self, weights, window, law=None):
        """Mean and variance of a weighted sum of booking rates, from the backward equations."""
        scale = self.n * (window[1] - window[0])
        once, twice = (
            sum((weights[cell] / scale) ** power * b for cell, b in self.bookings.items())
            for power in (1, 2)
        )
        g = self.generator
        law = expm_multiply(g.T * window[0], self.all_free if law is None else law)
        system = sparse.block_array([[g, once, twice / 2], [None, g, once], [None, None, g]])
        end = expm_multiply(
            system.T.tocsr() * (window[1] - window[0]), np.pad(law, (0, 2 * len(law)))
        )
        _, mean, half_square = end.reshape(3, -1).sum(axis=1)
        return mean, 2 * half_square - mean**2
