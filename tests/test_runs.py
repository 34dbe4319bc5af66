"""How runs are seeded, assigned, recorded and spread over workers."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from helpers import assert_mean, assert_variance, designs, markets
from hypothesis import given
from hypothesis import strategies as st

import twosided as ts

MARKET, DESIGN = ts.scenario("listings-het-high"), ts.Design(0.5, 0.5)


def rates(runs=40, **options):
    return ts.simulate(MARKET, DESIGN, 300, runs, assignment="complete", **options).booking_rates


def test_a_run_depends_only_on_the_seed_and_its_number():
    first = rates(workers=1)
    np.testing.assert_array_equal(rates(runs=7, workers=3), first[:7])
    assert len(np.unique(np.concatenate([first, rates(seed=1)]), axis=0)) == 80


def test_a_run_is_the_same_on_a_processor_without_vector_instructions(tmp_path):
    script = (
        "import twosided as ts; market = ts.scenario('clustered-0.5', consideration=0.5); "
        "print(ts.simulate(market, ts.Design(.5, .5), 500, 20).booking_rates.tolist())"
    )
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    here, there = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | extra)
        for extra in ({}, plain)
    )
    assert here == there
    assert list(tmp_path.rglob("*.nbc")), "the compiled code was not cached"


def test_compiling_works_where_no_cache_can_be_written():
    from twosided.engines.compiler import compiled

    # numba finds no place to cache a function that has no file, as with a read-only install.
    assert compiled(eval("lambda x: 2 * x"))(21) == 42


def test_a_process_pool_gives_the_same_runs():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        np.testing.assert_array_equal(rates(executor=pool), rates())


def test_a_dask_cluster_gives_the_same_runs_and_reports_a_failing_worker():
    distributed = pytest.importorskip("distributed")

    def sabotage():
        import twosided.engines.kernel

        def fail(*arguments):
            raise MemoryError("this worker is out of memory")

        twosided.engines.kernel.run = fail

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        executor = client.get_executor()
        np.testing.assert_array_equal(rates(executor=executor), rates())
        remote, local = (
            ts.study(MARKET, ["LR", "model"], 200, 8, executor=e) for e in (executor, None)
        )
        np.testing.assert_allclose(remote, local, rtol=1e-9)
        client.run(sabotage)
        with pytest.raises(MemoryError, match="this worker"):
            rates(seed=5, executor=executor)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_run():
    script = (
        "import signal, twosided as ts; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "m = ts.scenario('homogeneous'); ts.simulate(m, None, 10, 2); print(flush=True); "
        "ts.simulate(m, None, 10**8, 2, window=(0, 1500))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=-1, stderr=-1) as process:
        process.stdout.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        try:  # left alone, it would run for many minutes
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.parametrize(
    "n_listings, share, treated", [(100, 0.29, 29), (10, 0.55, 5), (3, 0.999, 2)]
)
def test_the_floor_of_the_share_is_treated(n_listings, share, treated):
    runs = ts.simulate(MARKET, ts.Design(1, share), n_listings, 1, times=[0])
    assert runs.free[0, 0, :, 1].sum() == treated
    assert runs.treated_listings == treated / n_listings


def test_complete_randomisation_is_hypergeometric():
    def treated(assignment):
        runs = ts.simulate(
            MARKET, DESIGN, 40, 3000, window=(0, 1), times=[0], assignment=assignment
        )
        return runs.free[:, 0, 0, 1]

    assert set(treated("within_type")) == {10}
    assert_mean(treated("complete"), 10)
    assert_variance(treated("complete"), 20 * 0.25 * 20 / 39)


@given(markets(), designs, st.integers(200, 400))
def test_paths_stay_in_bounds_and_add_up_to_the_rates(market, design, n_listings):
    runs = ts.simulate(market, design, n_listings, 2, window=(1, 3), times=[0, 1, 2, 3])
    assert np.all(runs.free[:, 0].sum(axis=(1, 2)) == n_listings)
    assert np.all((runs.free >= 0) & (runs.free <= runs.free[:, :1]))
    counted = runs.bookings[:, 3] - runs.bookings[:, 1]
    np.testing.assert_allclose(2 * n_listings * runs.booking_rates, counted)


def test_a_market_where_nobody_books():
    assert not ts.simulate(
        ts.Market(utility=0, treated_utility=0), DESIGN, 10, 3
    ).booking_rates.any()
