# %% [markdown]
# # Error bars from one experiment
#
# The test is over, and our lodging site has an estimate. How sure can it be? So far we have
# [rerun the market](variance.ipynb) to find standard errors, but the site has only one log. The
# textbook formula assumes independent observations, and these are not independent: a listing that one customer books is gone
# when the next arrives.
#
# In this chapter you will build three kinds of 95% interval from a single log, and count how often each keeps its promise. Then you
# will meet two troubles that no interval can cure: a biased estimator, and a log with a fault in it.
#
# :::{admonition} Our addition
# :class: note
# The methods here are ours, and the evidence for them is simulation, not proof.
# :::

# %% tags=["parameters"]
utility: float = 0.315  # appeal under control (a number or a matrix)
treated_utility: float = 0.3937  # appeal with the badge (a number or a matrix)
arrival_rate: float = 1.0  # λ, with τ at 1; tighter markets take longer to run
n_listings: int = 5000  # listings in the market; some tests use fewer
runs: int = 800  # simulated logs in each repeated test
seed: int = 0  # fixes the random numbers
# Your own dashboard: give n_listings and all four of these, or none.
visitors_per_day: float = None  # customers who arrive each day
conversion: float = None  # the share of visitors who book today
stay_days: float = None  # days for which a booking occupies a listing
lift: float = None  # relative change in bookings after a full launch

# %% tags=["hide-input"]
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import twosided as ts
from twosided import plots, prose

plots.use_style()
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
figures = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *figures,
    utility=(utility, 0.315),
    treated_utility=(treated_utility, 0.3937),
    arrival_rate=(arrival_rate, 1),
)
if yours:
    utility, treated_utility = (
        yours.market.utility,
        yours.market.treated_utility,
    )
    arrival_rate = yours.market.balance  # time is counted in mean stays
    prose.say("On this page the unit of time is your mean stay.")
    log_days = 25 * yours.stay_days / min(arrival_rate, 1)
    n_listings = yours.scale_model(10_000, visits=5e5, days=log_days)
market = ts.Market(
    utility=utility, treated_utility=treated_utility, arrival_rate=arrival_rate
)
prose.require("the mean of utility", np.mean(utility), above=0)
prose.require("the mean of treated_utility", np.mean(treated_utility), above=0)
prose.require("n_listings", n_listings, at_least=50)
prose.require("runs", runs, at_least=4)

gte = ts.gte(market)
small = 4 * max(
    n_listings // 100, 13
)  # so that two types each split exactly in half
opens, closes = window = tuple(
    np.array([5, 25]) / min(arrival_rate, 1)
)  # the paper's
CR, LR = ts.Design(treated_customers=0.5), ts.Design(treated_listings=0.5)
# Matrices of utilities are averaged. Half the unlike listings are six times as appealing.
like = market.replace(
    utility=np.mean(utility), treated_utility=np.mean(treated_utility)
)
quality = np.array([[2 / 7, 12 / 7]])
unlike = like.replace(
    utility=like.utility * quality,
    treated_utility=like.treated_utility * quality,
)
ESTIMATE = "estimate (bookings per\nlisting per unit time)"
ARMS = {"control": plots.COLORS[0], "treated": plots.COLORS[1]}
WAYS = {
    "by visit": plots.COLORS[2],
    "by time": plots.COLORS[3],
    "by listing": plots.COLORS[4],
}


def share(outcomes):
    """The percentage that are true, with its exact 95% limits."""
    test = stats.binomtest(int(np.sum(outcomes)), len(outcomes))
    return 100 * np.array([test.statistic, *test.proportion_ci()])


def interval(row):
    return f"{prose.significant(row['low'], 2)} to {prose.significant(row['high'], 2)}"


# %% [markdown]
# ## One log, start to finish
#
# We simulate a listing-side test (LR), in which half the listings get the badge. `ts.analyze` takes its
# [log](debiasing.ipynb), the `window` in which to count (from `opens` to `closes`), and the share of listings that we meant to treat.

# %%
log = ts.simulate_log(market, LR, n_listings, closes, seed, segments=False)
result = ts.analyze(
    log.listings, log.visits, window, expected_listing_share=0.5
)

# %% tags=["remove-input"]
labels = {
    "estimate": "estimate",
    "se": "standard error (SE)",
    "low": "lower 95% limit",
    "high": "upper 95% limit",
}
shown = result.loc[["LR", "model"], list(labels)].rename(columns=labels)
prose.table(shown.T, "#.3g")
prose.say(f"""These are two estimates of the global treatment effect (GTE), in
    {prose.BOOKING_RATE}. “model” is the [fitted market](debiasing.ipynb) of the last chapter. We
    made this market, so we know that its GTE is {prose.significant(gte)}.""")

# %% [markdown]
# `ts.report(result)` shows the whole analysis. But where did the standard errors come from, when the
# market was run only once?
#
# ## Three ways to cut up a log
#
# Call the treated arm's bookings, less the control arm's, its **lead**. With equal arms, LR's estimate is just the lead times a constant, so we need the variance of the lead.
# Here is a log small enough to work by hand.

# %% tags=["hide-input"]
# figure: inference-figure-1
# caption: A made-up LR log, with a dot for each booking. We can cut it into dots, columns or rows. The treated arm leads in every week, but it also happens to hold two of
#   the three busy listings.
# alt: A grid of six listings by three weeks, with a dot for each booking. Each row ends in the
#   listing's total, and under each week is the treated arm's lead in that week.
toy = np.array(
    [[3, 3, 3], [2, 4, 3], [1, 1, 1], [3, 2, 4], [1, 2, 0], [1, 1, 1]]
)
totals, leads = toy.sum(axis=1), toy[:3].sum(axis=0) - toy[3:].sum(axis=0)
rng, heights = np.random.default_rng(0), [0, 1, 2, 3.3, 4.3, 5.3]
centred = {"ha": "center", "va": "center", "size": 11}
figure, ax = plt.subplots(figsize=(4.8, 3.2))
for (row, week), n in np.ndenumerate(toy):
    y, color = heights[row], ARMS["treated" if row < 3 else "control"]
    ax.add_patch(
        plt.Rectangle(
            (week + 0.03, y - 0.42), 0.94, 0.84, color="#f1f1f1", lw=0
        )
    )
    ax.plot(
        week + 0.14 + 0.18 * rng.permutation(5)[:n],
        [y] * n,
        "o",
        ms=7,
        color=color,
    )
for y, total in zip(heights, totals, strict=True):
    ax.text(3.3, y, total, weight="bold", **centred)
for week, lead in enumerate(leads):
    ax.text(week + 0.5, -0.95, f"week {week + 1}", **centred)
    ax.text(week + 0.5, 6.35, f"{lead:+}", weight="bold", **centred)
for y, arm in (1, "treated"), (4.3, "control"):
    ax.text(-0.4, y, f"{arm}\nlistings", color=ARMS[arm], **centred)
ax.text(3.3, -0.95, "total", **centred)
ax.text(-0.4, 6.35, "lead", **centred)
ax.set(xlim=(-0.8, 3.6), ylim=(6.8, -1.4))
ax.axis("off")
plots.show()


# %% [markdown]
# If a sum is made of $n$ independent, similar pieces, then its variance is $n$ times the variance of one piece, which we can estimate
# from the pieces in hand. So the whole question is **how to cut the log into pieces that are nearly independent**.


# %% tags=["remove-input"]
def listed(values):
    return prose.listed(values.tolist())


by_time = len(leads) * leads.var(ddof=1)
spreads = [arm.var(ddof=1) for arm in (totals[:3], totals[3:])]
by_listing = 3 * sum(spreads)
prose.say(f"""In the picture, the lead is {totals[:3].sum()} − {totals[3:].sum()} = {leads.sum()}
    bookings. There are three natural cuts.

    - **By visit**, as a textbook A/B test does, with each dot as one piece. Each booking moves the
    lead up or down by 1, and so adds 1 to its variance. There are {toy.sum()} bookings, so the SE
    is √{toy.sum()} = **{np.sqrt(toy.sum()):.1f}**.
    - **By time**, with each column as one piece (a method known as *batch means*). The weekly leads
    are {listed(leads)}, and their sample variance is {leads.var(ddof=1):g}. The SE is
    √(3 × {leads.var(ddof=1):g}) = **{np.sqrt(by_time):.1f}**.
    - **By listing**, with each row, a listing's whole history, as one piece. The treated totals are
    {listed(totals[:3])}, with a sample variance of {spreads[0]:g}, and the control totals have a
    sample variance of {spreads[1]:g}. The SE is √(3 × {spreads[0]:g} + 3 × {spreads[1]:g}) =
    **{np.sqrt(by_listing):.1f}**.

    By time, the lead is {leads.sum() / np.sqrt(by_time):.1f} standard errors, and looks like a
    discovery. By listing, it is {leads.sum() / np.sqrt(by_listing):.1f}, and looks like luck. They
    cannot both be right.""")


# %% [markdown]
# Let us do the same for a full-sized log. The folded function `signed_bookings` gives each booking's
# time, its listing and a sign: $+1$ if the customer saw the badge, and $-1$ if not.


# %% tags=["hide-input"]
def signed_bookings(log):
    """The time, listing and sign of each booking in the window."""
    time = log.visits["time"].to_numpy()
    ids = log.visits["listing_id"].to_numpy(int, na_value=0)
    kept = (ids > 0) & (time >= opens)
    listing = ids[kept] - 1  # a row of log.listings
    customer_arm = log.visits["arm"].to_numpy()[kept]
    listing_arm = log.listings["arm"].to_numpy()[listing]
    return time[kept], listing, np.where(customer_arm & listing_arm, 1, -1)


# %% [markdown]
# We add up the signs within each of ten stretches of time, and within each listing's history. For $N$ listings and a window of length $T$, multiplying by $2/(NT)$ turns
# the lead into the estimate.


# %%
def variance_of_sum(pieces):
    return len(pieces) * pieces.var(ddof=1)


def three_ways(log):
    """The estimate, and its standard error by each cut."""
    time, listing, sign = signed_bookings(log)
    arm = log.listings["arm"].to_numpy()
    stretches = np.histogram(time, 10, window, weights=sign)[0]
    histories = np.bincount(listing, sign, len(arm))
    per_arm = [variance_of_sum(histories[arm == a]) for a in np.unique(arm)]

    scale = 2 / (len(arm) * (closes - opens))
    return {
        "estimate": scale * sign.sum(),
        "by visit": scale * np.sqrt(len(sign)),
        "by time": scale * np.sqrt(variance_of_sum(stretches)),
        "by listing": scale * np.sqrt(sum(per_arm)),
    }


# %% tags=["remove-input"]
# Our formula needs equal arms, which `small` listings always allow.
trial = ts.simulate_log(unlike, LR, small, closes, seed, segments=False)
ours, package = (
    three_ways(trial),
    ts.analyze(trial.listings, trial.visits, window).loc["LR"],
)
assert np.allclose(
    [ours["estimate"], ours["by listing"]],
    package[["estimate", "se"]],
    atol=1e-12,
)
ours = three_ways(log)
prose.say(f"""For our first log, LR's standard error is {prose.significant(ours["by visit"])} by visit,
    {prose.significant(ours["by time"])} by time and {prose.significant(ours["by listing"])} by listing. The cut by
    listing is the one that `ts.analyze` uses.""")

# %% [markdown]
# Listings are not truly independent either, since they compete. But one listing feels the others only through the
# overall state of the market. When that drifts, it moves both arms together, and largely cancels in the lead.
#
# ## Which intervals keep their promise?
#
# A 95% interval reaches about two SEs to each side of the estimate (2.26 for ten stretches of time, by
# Student's $t$). Its **coverage** is the share of experiments in which it contains its target. To judge the error bar apart from any bias, we first take the target to be the
# estimator's *own average* over endless experiments, which the mean field gives us.
#
# We try two markets. In `like` the listings are all alike, and in `unlike` half of them are six times as appealing as the rest. With unlike listings,
# it matters [how LR draws the treated half](robustness.ipynb). Assignment *within type* treats exactly half of each kind. A site
# that cannot tell the kinds apart must draw from *one hat*.

# %% tags=["hide-input"]
# figure: inference-figure-2
# caption: How often each kind of interval covers the estimator's own average. A point below 95%
#   means that the intervals are too short. The bars are 95% limits from our simulations.
# alt: Coverage of 95% intervals built by visit, by time and by listing in four simulated settings,
#   with Monte Carlo intervals and a line at 95%.
settings = {
    "CR, unlike": ("CR", unlike, "complete"),
    "LR, like": ("LR", like, "complete"),
    "LR, unlike, within type": ("LR", unlike, "within_type"),
    "LR, unlike, one hat": ("LR", unlike, "complete"),
}
FREEDOM = {
    "by visit": np.inf,
    "by time": 9,
    "by listing": small - 2,
}  # of Student's t
trials, covered = {}, {}
for step, (setting, (name, site, assignment)) in enumerate(
    settings.items(), start=1
):
    rule, rows = ts.estimator(name, site), []
    for run in range(runs):
        trial = ts.simulate_log(
            site,
            rule.design,
            small,
            closes,
            seed + step * runs + run,
            assignment=assignment,
        )
        rows.append(three_ways(trial))
        if setting == "LR, unlike, one hat":
            arm, is_popular = (
                trial.listings[key].to_numpy() for key in ("arm", "segment")
            )
            rows[-1]["popular"] = 100 * is_popular[arm == 1].mean()
    trials[setting] = table = pd.DataFrame(rows)
    miss = (
        table["estimate"] - rule.estimate(ts.booking_rates(site, rule.design))
    ).abs()
    for way, freedom in FREEDOM.items():
        covered[setting, way] = miss <= stats.t.ppf(0.975, freedom) * table[way]

figure, ax = plt.subplots(figsize=(6.4, 3.8))
for place, (way, color) in enumerate(WAYS.items()):
    middle, low, high = np.transpose(
        [share(covered[setting, way]) for setting in settings]
    )
    y = np.arange(len(settings)) + 0.25 * (place - 1)
    ax.hlines(y, low, high, color=color, lw=1.4)
    ax.plot(middle, y, "osD"[place], color=color, label=way)
for row in range(1, len(settings), 2):
    ax.axhspan(row - 0.5, row + 0.5, color="#f5f5f5", zorder=0)
ax.axvline(95, color="black", ls="--", lw=1)
ax.set_yticks(
    range(len(settings)),
    [name.replace("unlike, ", "unlike,\n") for name in settings],
)
ax.set(xlabel="coverage (%)", ylim=(len(settings) - 0.5, -0.5))
ax.grid(axis="y", visible=False)
figure.legend(loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
coverage = pd.Series(
    {key: hits.mean() for key, hits in covered.items()}
).unstack(sort=False)
prose.say(f"Each setting has {runs:,} simulated logs of {small:,} listings.")
prose.table(coverage.loc[list(settings), list(WAYS)], ".1%")

# %% [markdown] tags=["defaults-only"]
# At the default parameters, there are three lessons.
#
# - **For CR, all three cuts work.** Each customer's arm is a fresh coin flip, so whatever happens to the market happens to both arms.
# - **For LR, an interval can be too cautious.** Counting by visit misses the market's [push-back](variance.ipynb), by which an arm's burst of bookings
#   is followed by a lull. Under assignment within type, counting by listing allows for an uneven draw that cannot happen.
# - **With unlike listings drawn from one hat, only the cut by listing holds.** The other two intervals are far too short.

# %% [markdown]
# ### The luck of the draw
#
# When the treated half is drawn from one hat, it may get more than its share of popular listings, as it did in our made-up log. It then tends to
# book more, badge or no badge.

# %% tags=["hide-input"]
# figure: inference-figure-3
# caption: Each dot is one simulated LR experiment on unlike listings drawn from one hat, and the
#   line is a straight-line fit. The cuts by visit and by time see only the scatter around the line,
#   and miss the scatter along it.
# alt: Simulated LR estimates against the percentage of treated listings that are popular, when they
#   are drawn from one hat, with a fitted straight line.
one_hat = trials["LR, unlike, one hat"]
figure, ax = plt.subplots(figsize=(6.4, 3.6))
color = plots.style("LR")["color"]
ax.scatter(
    one_hat["popular"], one_hat["estimate"], s=12, alpha=0.4, lw=0, color=color
)
ends = one_hat["popular"].agg(["min", "max"])
if ends["min"] < ends["max"]:
    line = np.polyfit(one_hat["popular"], one_hat["estimate"], 1)
    ax.plot(ends, np.polyval(line, ends), color="black", lw=1.2)
ax.set(xlabel="treated listings that are popular (%)", ylabel=f"LR {ESTIMATE}")
plots.show()

# %% tags=["remove-input"]
claimed = np.sqrt((one_hat[list(WAYS)] ** 2).mean()).map(
    lambda se: prose.significant(se, 2)
)
true_se = prose.significant(one_hat["estimate"].std(), 2)
prose.say(f"""The true SE is these estimates' standard deviation, {true_se}. A typical log reports
    {claimed["by visit"]} by visit, {claimed["by time"]} by time and {claimed["by listing"]} by
    listing.""")

# %% [markdown]
# The draw is made once and lasts for the whole experiment. Every stretch of time inherits the same lopsided
# arms, so the stretches all share the same error. Only by comparing listings can we see how much the draw could have mattered.
#
# ## A sound interval can miss the truth
#
# So far an interval has only had to find its own estimator's average, but the site wants the GTE. `ts.rehearse` simulates and
# analyses many logs, so we can try both targets in the full-sized market.

# %%
rehearsed = ts.rehearse(
    market, LR, n_listings, runs, seed=seed, assignment="complete"
)


def covers(name, target):
    rows = rehearsed.loc[name]
    return (rows["low"] <= target) & (target <= rows["high"])


# %% tags=["hide-input"]
# figure: inference-figure-4
# caption: The 95% intervals from the first few dozen simulated logs. Those that miss the GTE are
#   coloured.
# alt: The 95% intervals of LR and of model from the same simulated logs, with the GTE and LR's own
#   average as horizontal lines. Intervals that miss the GTE are drawn in colour, the others in
#   grey.
average = ts.estimator("LR", market).estimate(ts.booking_rates(market, LR))
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 3.6), sharey=True)
figure.get_layout_engine().set(hspace=0.08)
for ax, name in zip(axes, ["LR", "model"], strict=True):
    first = rehearsed.loc[name].head(40)
    for hit, color, label in [
        (True, "#aaaaaa", "covers the GTE"),
        (False, plots.COLORS[1], "misses it"),
    ]:
        rows = first[covers(name, gte).head(40) == hit]
        ax.vlines(
            rows.index + 1,
            rows["low"],
            rows["high"],
            color=color,
            lw=1.6,
            label=label,
        )
        ax.plot(rows.index + 1, rows["estimate"], "o", ms=3, color=color)
    ax.axhline(gte, color="black", ls="--", lw=1, label="GTE")
    ax.set(title=name if name == "LR" else "“model”", xlabel="simulated log")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(False)
axes[0].axhline(
    average, color=plots.style("LR")["color"], lw=1, label="LR's own average"
)
axes[0].set_ylabel(ESTIMATE)
figure.legend(
    *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4
)
plots.show()

# %% tags=["remove-input"]
prose.say(f"""We simulated {runs:,} logs of {n_listings:,} listings. LR's interval covers its
    own average in {covers("LR", average).mean():.1%} of them, and covers the GTE in
    {covers("LR", gte).mean():.1%}. The interval of “model” covers the GTE in
    {covers("model", gte).mean():.1%}. With this many logs, a true coverage of 95% usually shows as
    {"{:.1%} to {:.1%}".format(*np.divide(stats.binom.interval(0.95, runs, 0.95), runs))}.
    """)
if gte and abs(average - gte) < rehearsed.loc["LR", "estimate"].std() / 2:
    prose.say("""Here LR's bias is small beside its noise, so it costs little coverage. To see the
        trouble you need a large effect, in a market that is not tight.""")

# %% [markdown]
# **An error bar measures noise, and not bias.** When LR is biased, more data makes its coverage worse, because the interval closes in on LR's
# own average and shuts the GTE out. The interval of “model” has a corrected centre, but if the
# [model is wrong](debiasing.ipynb) it will be off centre too.
#
# The largest doubt is whether customers *feel the scarcity* of listings, as they do in the paper's model, or always see a full page of results. One log can
# hardly tell us. So `ts.analyze` estimates the GTE under each assumption, and its **launch range** spans both 95% intervals.

# %% tags=["remove-input"]
low, high = map(prose.significant, result.attrs["launch_range"])
prose.say(f"""For our first log it runs from {low} to {high}. The chapter on
    [real sites](real_sites.ipynb) explains it.""")

# %% [markdown]
# ## An A/A test on your own data
#
# A real site cannot measure coverage, since it never learns the truth. But it can arrange for the truth
# to be zero. Take a log from a period with no experiment, split the listings at random into two
# make-believe arms, and analyse it. This is an [A/A test](designs.ipynb), and a sound 95% interval should
# exclude zero in about one split in twenty.

# %%
placebo = unlike.replace(treated_utility=unlike.utility)
quiet = ts.simulate_log(placebo, LR, small, closes, seed)
rng, splits = np.random.default_rng(seed), []
for _ in range(runs):
    quiet.listings["arm"] = rng.permutation(quiet.listings["arm"])
    splits.append(three_ways(quiet))

# %% tags=["remove-input"]
splits = pd.DataFrame(splits)
found = {
    way: (
        splits["estimate"].abs() > stats.t.ppf(0.975, freedom) * splits[way]
    ).mean()
    for way, freedom in FREEDOM.items()
}
prose.say(f"""We split one log of unlike listings {runs:,} times. The interval by visit found an
    effect that is not there in {found["by visit"]:.1%} of the splits. The interval by time did so
    in {found["by time"]:.1%}, and the interval by listing in {found["by listing"]:.1%}.""")

# %% [markdown]
# An A/A test cannot reveal the bias from interference, because with no effect neither arm takes anything
# from the other.
#
# ## When the log is broken
#
# Every interval assumes that the log is a faithful record. Here is a simulated CR test, planned at half and half, of a badge that
# **does nothing at all**. The folded cell makes its `listings`, and a damaged table of visits called
# `broken`. Try to find the fault without opening the cell. (This section has a market of its own, and counts time in days.)

# %% tags=["hide-input"]
no_effect = ts.Market(utility=0.315, treated_utility=0.315)
sound = ts.simulate_log(no_effect, CR, 5000, until=25, seed=seed)
listings, days = sound.listings, (5, 25)
# One in ten of the treated visits that book nothing never reaches the log.
rng = np.random.default_rng(seed)
at_risk = (sound.visits["arm"] == 1) & sound.visits["listing_id"].isna()
broken = sound.visits[~(at_risk & (rng.random(len(at_risk)) < 0.1))]

# For the last exercise: a crawler makes 4,000 visits in five hours, all of them in control.
other = ts.simulate_log(no_effect, CR, 5000, until=25, seed=seed + 1)
crawler = pd.DataFrame({"time": 18.3 + 5 / 24 * rng.random(4000), "arm": 0})
suspect = ts.Log(
    other.listings, pd.concat([other.visits, crawler]).sort_values("time")
)

# %% tags=["hide-input"]
visits = broken[broken["time"].between(*days)]
booked = visits["listing_id"].notna()
arms = booked.groupby(visits["arm"]).agg(["size", "sum", "mean"])

# %% tags=["remove-input"]
headings = {"size": "visits", "sum": "bookings", "mean": "conversion"}
shown = arms.rename(columns=headings).set_axis(list(ARMS))
prose.table(shown, {"visits": ",", "bookings": ",", "conversion": ".1%"})
unwary = ts.analyze(listings, broken, days).loc["CR"]
n, n_treated = arms["size"].sum(), arms.loc[1, "size"]
wobble, shortfall = np.sqrt(n) / 2, n / 2 - n_treated
prose.say(f"""The treated arm's conversion is
    {arms.loc[1, "mean"] / arms.loc[0, "mean"]:.2f} times the control arm's. CR's 95% interval
    runs from {interval(unwary)} bookings per listing a day, which
    {"excludes" if unwary["low"] * unwary["high"] > 0 else "includes"} zero.

    But look at the column of visits. A fair coin tossed {n:,} times should put about {n / 2:,.0f}
    visits in each arm, give or take √{n:,} ÷ 2 = {wobble:.0f}. The treated arm is {shortfall:,.0f}
    short, which is **{shortfall / wobble:.0f} standard deviations**. This is called a *sample ratio
    mismatch*. To see where the visits went, we count them by day and by outcome.""")

# %% tags=["hide-input"]
# figure: inference-figure-5
# caption: The broken log, day by day. The treated arm has as many bookings, but fewer visits that
#   booked nothing.
# alt: Daily counts of visits in each arm of the broken log. Among visits that booked, the two arms'
#   lines overlap. Among visits that booked nothing, the treated line runs below the control line.
daily = pd.crosstab(visits["time"].astype(int), [booked, visits["arm"]])
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 3.2))
figure.get_layout_engine().set(hspace=0.08)
for ax, outcome, title in zip(
    axes, [True, False], ["Booked", "Booked nothing"], strict=True
):
    counts = daily[outcome]
    for arm, (label, color) in enumerate(ARMS.items()):
        ax.plot(counts[arm], "os"[arm] + "-", ms=3.5, color=color, label=label)
    middle = counts.to_numpy().mean()
    ax.set(
        title=title,
        xlabel="day",
        ylim=(middle - 300, middle + 300),
        xticks=range(5, 26, 5),
    )
axes[0].set_ylabel("visits a day")
figure.legend(
    *ax.get_legend_handles_labels(), loc="outside lower center", ncols=2
)
plots.show()

# %% [markdown]
# The treated arm has lost one in ten of the visitors who would not have booked, and so its conversion looks better. That could
# happen if the badge slows the page, and impatient visitors leave before they are logged.
#
# `ts.analyze` checks the sizes of the arms for you, but only if you tell it what split you planned.

# %%
checked = ts.analyze(listings, broken, days, expected_share=0.5)
alarms = checked.attrs["alarms"]


# %% tags=["remove-input"]
def quoted(alarms):
    """The alarms' messages, less any closing sentence about the command line."""
    messages = [
        re.sub(r"(?<=\.) [A-Z][^.]*--[a-z].*", "", alarm["message"])
        for alarm in alarms
    ]
    return "\n>\n".join(f"> {prose.plain(message)}" for message in messages)


before = ts.analyze(listings, sound.visits, days, expected_share=0.5)
by_chance = (
    "raises an alarm by chance" if before.attrs["alarms"] else "raises no alarm"
)
prose.say(f"""{quoted(alarms) or "It raises no alarm."}

    The undamaged log {by_chance}.""")


# %% [markdown]
# With an alarm you still get the estimates, but you should trust none of them until you have found the cause.
# [Analyse your own logs](logs.md) lists the other alarms.
#
# Even in a sound log, customers come back, so one person's visits are not independent.
# Add a `visitor_id` column, and `ts.analyze` will treat each person's visits as one piece.
#
# ## Key ideas
#
# - A standard error rests on a choice of which pieces of the log to call independent. Keep each listing's whole history together.
# - Intervals by visit or by time miss the luck of which listings were treated.
# - Covering the estimator's own average is not covering the GTE. No error bar repairs a bias.
# - An A/A test checks an interval on your own data, but says nothing about the bias from interference.
# - Count each arm's visits before you read any estimate. A broken log can make an effect out of nothing.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: inference-longer
# The site runs its LR test on unlike listings, drawn from one hat, for 4, 16 and 64 times as long. Will the interval by time cover more often or less?
# Check with `ts.predict`. *Hint: the cut by time misses the luck of the draw, so it reports roughly the SE of assignment within type.*
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - As the test gets longer, the interval by time covers: …


# %% tags=["student", "remove-cell"]
def my_errors(stretch):
    """LR's SE in `unlike`, if the window is `stretch` times as long."""
    # ts.predict takes a window, and an assignment: "within_type" or "complete".
    return {"reported": ..., "true": ...}


{stretch: my_errors(stretch) for stretch in (1, 4, 16, 64)}

# %% [markdown] tags=["solution"]
# :::{solution-start} inference-longer
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# It will cover less often, so long as the two kinds book at different rates. The reported SE roughly halves with each fourfold stretch. The true SE levels off, because waiting does not redraw the arms. An interval of 2.26
# reported SEs is therefore worth fewer and fewer true ones.

# %% tags=["solution"]
for stretch in (1, 4, 16, 64):
    longer = (opens, opens + stretch * (closes - opens))
    test = {"n_listings": n_listings, "window": longer}
    reported = ts.predict(unlike, "LR", **test, assignment="within_type")
    true = ts.predict(unlike, "LR", **test, assignment="complete")
    reach = 2.26 * reported.loc["LR", "se"] / true.loc["LR", "se"]
    chance = 2 * stats.t.cdf(reach, df=9) - 1
    print(f"{stretch:2} × as long: about {chance:.0%}")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Confidently wrong
# :label: inference-biased
# An estimate is normal, with bias $b$ and a correctly reported standard error, SE. Find the chance that its 95%
# interval covers the GTE. Evaluate it for LR in markets of 500, 5,000 and 50,000 listings.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Write the estimate's error in terms of $b$, SE and a standard normal $Z$. …
# 2. For which values of $Z$ does the interval cover the GTE? …
# 3. Write the chance of that with $\Phi$, the normal distribution function. …


# %% tags=["student", "remove-cell"]
def my_coverage(size):
    """The chance that LR's 95% interval covers the GTE in `market`."""
    # Give ts.predict assignment="complete". Φ is stats.norm.cdf.
    return ...


my_chances = {size: my_coverage(size) for size in (500, 5_000, 50_000)}
my_chances


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_chances(answer):
    truth, one_tail = {}, {}
    for size in (500, 5_000, 50_000):
        row = ts.predict(market, "LR", size, assignment="complete").loc["LR"]
        below = stats.norm(row["bias"], row["se"]).cdf(
            np.array([-1.96, 1.96]) * row["se"]
        )
        truth[size], one_tail[size] = below[1] - below[0], below[1]
    slips = {
        "That is the chance that it misses.": {
            size: 1 - truth[size] for size in truth
        },
        "The interval can miss on either side.": one_tail,
    }
    hint = (
        "Measure the bias in standard errors, and predict afresh for each size."
    )
    return prose.check(answer, truth, hint, slips, atol=5e-4)


check_chances(globals().get("my_chances"))

# %% [markdown] tags=["solution"]
# :::{solution-start} inference-biased
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The error is $b + \text{SE} \cdot Z$ with $Z$ standard normal, and the interval covers when that is within 1.96 SEs of zero.
# With $\Phi$ for the normal distribution function and $z = b/\text{SE}$, the chance is
#
# $$
# \Phi(1.96 - z) - \Phi(-1.96 - z).
# $$
#
# Since the SE shrinks like $1/\sqrt N$ and $b$ stays put, any bias at all takes the coverage to zero in the end.

# %% tags=["solution"]
chances = {}
for size in (500, 5_000, 50_000):
    theory = ts.predict(market, "LR", size, assignment="complete")
    z = theory.loc["LR", "bias"] / theory.loc["LR", "se"]
    chances[size] = stats.norm.cdf(1.96 - z) - stats.norm.cdf(-1.96 - z)
    print(f"{size:>6,} listings: {chances[size]:.0%} coverage")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_chances(chances).status == "right"
assert (
    check_chances({size: 1 - chance for size, chance in chances.items()}).status
    == "wrong"
)

# %% [markdown]
# :::{exercise} Win the width back
# :label: inference-segments
# Simulate one LR log of the market `unlike`, assigned within type. Its table of listings names each one's type in a column called `segment`. Analyse the log
# with and without that column, and compare LR's two standard errors with the one from `ts.predict`.
# :::

# %% tags=["student", "remove-cell"]
my_log = ...  # from ts.simulate_log, with n_listings, until the window closes
my_errors = {
    "without": ...,  # LR's SE from ts.analyze, with the column dropped
    "with": ...,
    "predicted": ...,
}
my_errors


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_errors(answer):
    one_hat, by_type = (
        ts.predict(unlike, "LR", n_listings, assignment=draw).loc["LR", "se"]
        for draw in ("complete", "within_type")
    )
    truth = {"without": one_hat, "with": by_type, "predicted": by_type}
    noise = 0.05 + 3 / np.sqrt(
        n_listings
    )  # an SE from one log is itself an estimate
    margins = {
        "without": noise * one_hat,
        "with": noise * by_type,
        "predicted": 0,
    }
    slips = {
        "Drop the column from the table of listings.": {"without": by_type},
        "Keep the column, and assign within type.": {"with": one_hat},
        "Predict for assignment within type.": {"predicted": one_hat},
    }
    hint = (
        "Use the market `unlike`, and give `ts.analyze` the chapter's `window`."
    )
    return prose.check(answer, truth, hint, slips, atol=margins)


check_errors(globals().get("my_errors"))

# %% [markdown] tags=["solution"]
# :::{solution-start} inference-segments
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Given segments, `ts.analyze` notices that each has its due share of treated listings. It then compares a listing
# only with others of its own segment and arm, so the gap between the kinds no longer counts as noise.

# %% tags=["solution"]
typed = ts.simulate_log(unlike, LR, n_listings, closes, seed)
untyped = typed.listings.drop(columns="segment")
hidden = ts.analyze(untyped, typed.visits, window).loc["LR", "se"]
logged = ts.analyze(typed.listings, typed.visits, window).loc["LR", "se"]
predicted = ts.predict(unlike, "LR", n_listings).loc["LR", "se"]

# %% tags=["remove-input", "solution"]
prose.say(f"""LR's standard error is {prose.significant(hidden, 2)} without the column and
    {prose.significant(logged, 2)} with it. `ts.predict` gives {prose.significant(predicted, 2)}.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
worked = {"without": hidden, "with": logged, "predicted": predicted}
if (seed, n_listings, arrival_rate, like.utility) == (
    0,
    5000,
    1,
    0.315,
):  # a log is noisy
    assert check_errors(worked).status == "right"
assert check_errors(worked | {"predicted": predicted**2}).status == "wrong"

# %% [markdown]
# :::{exercise} Find the fault
# :label: inference-fault
# The log `suspect` is from another simulated CR test of a badge that does nothing, and it has a different fault. Plot the treated share of
# `suspect.visits` over time. What might have happened? See whether `ts.analyze` agrees, and then get an estimate that you can trust.
# :::

# %% tags=["student", "remove-cell"]
my_visits = suspect.visits[suspect.visits["time"].between(*days)]
my_shares = ...  # the mean of "arm" in short stretches of time: plot it
my_fault = {
    "begins": ...,  # the day on which the fault begins, to a tenth of a day
    "estimate": ...,  # CR's, from ts.analyze on data that you trust
}
my_fault


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_fault(answer):
    def cr(visits):
        visits = visits[visits["time"].between(*days)]
        control, treated = (
            visits["listing_id"].notna().groupby(visits["arm"]).mean()
        )
        return (
            (treated - control)
            * len(visits)
            / len(suspect.listings)
            / np.ptp(days)
        )

    truth = {"begins": crawler["time"].min(), "estimate": cr(other.visits)}
    slips = {
        "The fault is still in that estimate.": {"estimate": cr(suspect.visits)}
    }
    hint = "Look at stretches of a few hours, and keep as much of the sound data as you can."
    return prose.check(
        answer, truth, hint, slips, atol={"begins": 0.15, "estimate": 0.007}
    )


check_fault(globals().get("my_fault"))

# %% [markdown] tags=["student", "remove-cell"]
# **Your conclusion.**
#
# - What might have happened, and whether `ts.analyze` agrees: …

# %% [markdown] tags=["solution"]
# :::{solution-start} inference-fault
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# We cut the days into tenths, and take the mean of `arm` in each.

# %% tags=["solution"]
visits = suspect.visits[suspect.visits["time"].between(*days)]
tenth = np.floor(10 * visits["time"]) / 10
treated_share = visits.groupby(tenth)["arm"].mean()

# %% tags=["hide-input", "solution"]
# figure: inference-figure-6
# caption: The treated share of the suspect log's visits, in each tenth of a day. Random assignment
#   would keep it near the dashed line at all times.
# alt: The treated share of visits in each tenth of a day. It stays near one half, except for one
#   short and deep dip.
figure, ax = plt.subplots(figsize=(3.8, 2.4))
ax.plot(100 * treated_share, color=ARMS["treated"], lw=1.2)
ax.axhline(50, color="black", ls="--", lw=1)
ax.set(
    xlabel="day",
    ylabel="treated visits (%)",
    ylim=(0, 65),
    xticks=range(5, 26, 5),
)
plots.show()

# %% [markdown] tags=["solution"]
# For a few hours, control visits swamp the rest. A crawler, a program that reads pages and never books, has landed in the control arm and diluted its conversion. This fault is
# confined to one stretch of time, so we can end the window before it begins.

# %% tags=["solution"]
onset = treated_share[treated_share < 0.35].index.min()
tables = suspect.listings, suspect.visits
whole = ts.analyze(*tables, days, expected_share=0.5)
early = ts.analyze(*tables, (days[0], onset), expected_share=0.5)

# %% tags=["remove-input", "solution"]
named = [
    alarm
    for alarm in whole.attrs["alarms"]
    if alarm["check"] == "share over time"
]
outcome = "an alarm remains" if early.attrs["alarms"] else "there is no alarm"
prose.say(f"""Over the whole window, CR's interval runs from {interval(whole.loc["CR"])} bookings
    per listing a day, and one of the alarms begins:

    {quoted(named or whole.attrs["alarms"])}

    With the window closed at day {onset:g}, {outcome}, and the interval runs from
    {interval(early.loc["CR"])}.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
worked = {"begins": onset, "estimate": early.loc["CR", "estimate"]}
if seed == 0:  # another seed may be unlucky
    assert check_fault(worked).status == "right"
assert (
    check_fault(worked | {"estimate": whole.loc["CR", "estimate"]}).status
    == "wrong"
)

# %% [markdown]
# ## In the paper
#
# The paper's conclusion asks how wrong naive standard errors can be, and how to form valid intervals. This
# chapter is our attempt at an answer, within the paper's model.
