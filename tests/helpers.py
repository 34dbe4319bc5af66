import json
import os
import re
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import twosided as ts

ROOT = Path(__file__).resolve().parents[1]
FULL = os.environ.get("TWOSIDED_FULL_TESTS") == "1"

# A right answer lies this many standard errors out once in 150,000 comparisons.
Z = 4.5


def assert_mean(draws, expected):
    draws = np.asarray(draws, float)
    error = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    assert np.all(np.abs(draws.mean(axis=0) - expected) <= Z * error + 1e-12)


def assert_variance(draws, expected):
    assert_mean((draws - draws.mean()) ** 2 * len(draws) / (len(draws) - 1), expected)


def assert_share(hits, expected):
    assert abs(np.mean(hits) - expected) <= Z * np.sqrt(expected * (1 - expected) / len(hits))


def random_market(rng, n_customers, n_listings, **changes):
    shape = (n_customers, n_listings)
    fields = {
        "utility": rng.lognormal(-1, 1.5, shape),
        "treated_utility": rng.lognormal(-1, 1.5, shape),
        "consideration": rng.uniform(0.05, 1, shape),
        "treated_consideration": rng.uniform(0.05, 1, shape),
        "outside_option": rng.lognormal(0, 1, n_customers),
        "customer_shares": rng.dirichlet(np.full(n_customers, 3)),
        "listing_shares": rng.dirichlet(np.full(n_listings, 3)),
        "relative_release": rng.lognormal(0, 0.5, n_listings),
    }
    return ts.Market(**fields | changes)


def markets(decades=6):
    return st.builds(
        lambda seed, rows, columns, power: random_market(
            np.random.default_rng(seed), rows, columns, arrival_rate=10.0**power
        ),
        st.integers(0, 10**6),
        st.integers(1, 4),
        st.integers(1, 4),
        st.floats(-decades, decades),
    )


designs = st.builds(ts.Design, st.floats(0.05, 0.95), st.floats(0.05, 0.95))


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def texts(cells):
    """What a notebook's cells show. None may write to standard error."""
    for cell in cells:
        for output in cell.get("outputs", []):
            assert output.get("name") != "stderr", output["text"]
            data = output.get("data", {})
            yield "".join(output.get("text") or data.get("text/markdown") or data["text/plain"])


def live_frames(page):
    """The HTML of each frame of a live figure."""
    data = json.loads(re.search(r'json">(.*?)</script>', page)[1])

    def unpack(line):
        shape, *numbers = data["lines"][line].split(" ")
        return "".join(
            a + b for a, b in zip(data["shapes"][int(shape)], [*numbers, ""], strict=True)
        )

    return ["\n".join(map(unpack, frame)) for frame in data["frames"]]
