"""Time and peak memory of `twosided analyze` on CSV files of one and ten million visits (Linux)."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import twosided as ts

ANALYZE = (
    "import sys, twosided as ts; ts.analyze(*sys.argv[1:]); "
    "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
)

if __name__ == "__main__":
    print("| Visits | Times | Seconds | Peak memory |")
    market = ts.scenario("homogeneous")
    for n_listings in (40_000, 400_000):
        log = ts.simulate_log(market, ts.tsr_design(market), n_listings, until=25)
        stamps = {
            column: pd.to_datetime((log.visits[column] * 86400).round() + 1.8e9, unit="s")
            for column in ("time", "released_at")
        }
        for label, visits in ("numbers", log.visits), ("timestamps", log.visits.assign(**stamps)):
            with tempfile.TemporaryDirectory() as folder:
                paths = Path(folder, "listings.csv"), Path(folder, "visits.csv")
                log.listings.to_csv(paths[0], index=False)
                visits.to_csv(paths[1], index=False)
                began = time.perf_counter()
                peak = int(subprocess.check_output([sys.executable, "-c", ANALYZE, *paths])) / 1024
                seconds = time.perf_counter() - began
            print(f"| {len(visits):,} | {label} | {seconds:.1f} | {peak:,.0f} MB |", flush=True)
