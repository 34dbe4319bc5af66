"""Revenue under a discount, a fee and an offer, on the book's sites.

python benchmarks/revenue.py [LOGS] [SITE ...]
"""

import sys

import numpy as np

import twosided as ts

TREATMENTS = ("discount", "fee", "offer")
TEST = {"window": (0, 77), "start": "control", "value": "revenue"}


def todays_revenue(name):
    """Doubling the price, if no one minds, adds as much again."""
    doubled = ts.site(name, "offer", treated_price=200, treated_stay=1)
    return ts.true_effect(doubled, runs=4, value="revenue").gte


def covers(low, high, value):
    return ((low < value) & (value < high)).mean()


def cell(name, treatment, today, runs, seed):
    site = ts.site(name, treatment)
    truth = ts.true_effect(site, runs=max(runs // 6, 4), value="revenue", seed=seed)
    rows = ts.rehearse(site, ts.HoldBack(), 400, runs, seed=seed, **TEST)
    shadow = rows.loc["shadow"]
    mean, error = shadow.estimate.mean(), np.hypot(shadow.estimate.sem(), truth.se)
    launch, naive, found, bias, error, spread = (100 / today) * np.array(
        [
            truth.gte,
            rows.loc["CR"].estimate.mean(),
            mean,
            mean - truth.gte,
            error,
            shadow.estimate.std(),
        ]
    )
    return (
        f"| {name} | {treatment} | {launch:+.1f} | {naive:+.1f} | {found:+.1f} | "
        f"{bias:+.1f} ± {error:.1f} | {spread:.1f} | {covers(shadow.low, shadow.high, mean):.0%} | "
        f"{covers(shadow.launch_low, shadow.launch_high, truth.gte):.0%} |"
    )


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 200
    print(
        "| Site | Treatment | Launch | CR | shadow | bias | SE | covers its mean | range covers |"
    )
    for name in sys.argv[2:] or ts.SITES:
        today = todays_revenue(name)
        for place, treatment in enumerate(TREATMENTS):
            seed = 3 * ts.SITES.index(name) + place
            print(cell(name, treatment, today, runs, seed), flush=True)
