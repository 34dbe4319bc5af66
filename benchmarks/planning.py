"""A plan's standard errors and powers against simulation, across the paper's scenarios."""

import twosided as ts

N, RUNS = 1000, 2000

if __name__ == "__main__":
    print("| λ/τ | Estimators | Cells | Predicted/simulated SE | Largest gap in power |")
    for balance in (0.1, 1, 10):
        # Short enough that powers lie well between 0 and 1, where an error would show.
        days, tables = 3 / min(balance, 1), []
        for seed, name in enumerate(ts.SCENARIOS[:-1]):
            market = ts.scenario(name, arrival_rate=balance)
            tables.append(ts.plan(market, N, days, runs=RUNS, seed=seed))
        for label, names in ("the paper's five", list(ts.ESTIMATORS)), ("model", ["model"]):
            rows = [row for table in tables for _, row in table.loc[names].iterrows()]
            ratios = [row.se / row.simulated_se for row in rows]
            gap = 100 * max(abs(row.power - row.simulated_power) for row in rows)
            spread = f"{min(ratios):.2f}–{max(ratios):.2f}"
            print(
                f"| {balance} | {label} | {len(rows)} | {spread} | {gap:.1f} points |", flush=True
            )
