# %% [markdown]
# # Bias against variance
#
# Our lodging site can afford to test its badge once. The [last chapter](tsr_estimators.ipynb)
# ranked the estimators by where they land in an infinitely large market, but the site has only so
# many listings, and a deadline. Which estimator will come closest to the truth *in the one
# experiment that it gets to run*?
#
# It need not be the least biased one. In this chapter you will measure an estimator's noise by
# simulation, and work out how large a market must be before removing bias is worth its price. An
# optional last part shows where the noise comes from, and predicts it with no simulation at all.

# %% tags=["parameters"]
utility: float = 0.315  # appeal under control (a number or a matrix)
treated_utility: float = 0.3937  # appeal with the badge (a number or a matrix)
balances: list[float] = [0.1, 1.0, 10.0]  # values of λ/τ to simulate
n_listings: int = 5000  # listings in the market
runs: int = 500  # simulated experiments per design
seed: int = 0  # fixes the random numbers
# Your own dashboard: give n_listings and all four of these, or none.
visitors_per_day: float = None  # customers who arrive each day
conversion: float = None  # the share of visitors who book today
stay_days: float = None  # days for which a booking occupies a listing
lift: float = None  # relative change in bookings after a full launch

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
dashboard = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *dashboard,
    utility=(utility, 0.315),
    treated_utility=(treated_utility, 0.3937),
)
if yours:
    utility = yours.market.utility
    treated_utility = yours.market.treated_utility
    balances = [*np.ravel(balances), yours.market.balance]
    n_listings = yours.scale_model()
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("n_listings", n_listings, at_least=20)
prose.require("runs", runs, at_least=2)
prose.require("balances", balances, above=0, many=True)

balances = sorted({float(b) for b in balances})
nearest_one = min(balances, key=lambda b: abs(np.log(b)))
balance = yours.market.balance if yours else nearest_one  # for the close-ups
market = ts.Market(
    utility=utility, treated_utility=treated_utility, arrival_rate=balance
)
if not (np.any(market.utility) or np.any(market.treated_utility)):
    raise ValueError(
        "utility or treated_utility must be positive somewhere, not both 0"
    )
gte = ts.gte(market)
scale, unit = (
    (100 / abs(gte), "% of the GTE") if gte else (1, prose.BOOKING_RATE)
)
digits = ".1f" if gte else ".2g"
sign = np.sign(gte) or 1  # a bias times this is positive if it exaggerates
HEADINGS = {"bias": "bias", "se": "SE", "rmse": "RMSE"}


def amount(error):
    """An error in words, with its unit."""
    return f"{scale * error:{digits}}{'' if gte else ' '}{unit}".replace(
        "-", "−", int(error < 0)
    )


def figures(value):
    """A number to three significant figures, with no exponent."""
    return np.format_float_positional(value, 3, fractional=False, trim="-")


# %% [markdown]
# ## One experiment is one draw
#
# Run the same experiment twice and you get two answers. A real site sees only one of them, but a
# simulated site can live through the same test again and again.
#
# Let us do that for LR and for TSRI-2. In the code, `market` holds the parameters above, and `gte`
# is its true effect.

# %%
pair = ["LR", "TSRI-2"]
estimates = ts.simulate_estimates(market, pair, n_listings, runs, seed=seed)

# %% tags=["hide-input"]
# figure: variance-figure-1
# caption: The estimates from many simulated experiments. The gap between the solid and dashed lines
#   is the bias, and the width of a histogram is the noise. The triangle is one run.
# alt: Histograms of simulated LR and TSRI-2 estimates on a shared axis, with the GTE, each mean and
#   the first run marked.
figure, axes = plt.subplots(
    2, 1, figsize=(plots.WIDTH, 3.8), sharex=True, sharey=True
)
bins = np.histogram_bin_edges(estimates, 45)
for ax, (name, draws) in zip(axes, estimates.items(), strict=True):
    color = plots.style(name)["color"]
    ax.hist(draws, bins, color=color, alpha=0.6)
    ax.axvline(gte, color="black", ls="--", label="GTE")
    ax.axvline(draws.mean(), color="#555555", label="mean of all runs")
    ax.plot(
        draws[0], 0, "k^", ms=8, clip_on=False, zorder=5, label="the first run"
    )
    ax.set_title(name, loc="left", color=color, weight="bold")
    ax.set_ylabel("runs")
ax.set_xlabel(f"estimate, in {prose.BOOKING_RATE}")
ax.locator_params(axis="x", nbins=6)
figure.legend(
    *ax.get_legend_handles_labels(), loc="outside lower center", ncols=3
)
plots.show()

# %% [markdown]
# A histogram can miss the dashed line in two ways. It can be centred in the wrong place, which is
# the **bias** of the earlier chapters. Or it can be wide. An estimate's standard deviation from run
# to run is called its **standard error (SE)**.
#
# We want one score for both. Square each run's error, average the squares, and take the root. This
# is the **root mean squared error (RMSE)**, and the bias and the SE add up to it as the sides of a
# right-angled triangle do:
#
# $$
# \text{RMSE} = \sqrt{\text{bias}^2 + \text{SE}^2}.
# $$

# %%
errors = estimates - gte
bias = errors.mean()
se = errors.std(ddof=0)
rmse = np.sqrt((errors**2).mean())

# %% tags=["remove-input"]
luck = 1.96 * se.max() / np.sqrt(runs)
prose.say(f"""We simulated {runs:,} runs with {n_listings:,} listings at λ/τ = {balance:.4g}. That measures
    each bias to within {amount(luck)}, with 95% confidence. LR has a
    bias of {amount(sign * bias["LR"])}, and an SE of {amount(se["LR"])}. TSRI-2 has a bias of
    {amount(sign * bias["TSRI-2"])}, and an SE of {amount(se["TSRI-2"])}. In the same units, their RMSEs
    are""")
sides = scale * pd.DataFrame({"bias": bias.abs(), "se": se, "rmse": rmse})
sides = sides.map(
    lambda value: f"{value:.1f}" if gte else figures(float(f"{value:.2g}"))
)
prose.working(
    *(
        rf"\text{{{name}: }} \sqrt{{{a}^2 + {b}^2}} &\approx {c}"
        if gte
        else rf"&\text{{{name}: }} {c}"
        for name, a, b, c in sides.itertuples()
    )
)
misses = np.sort(errors["LR"].abs())
closer = 1 - np.searchsorted(misses, errors["TSRI-2"].abs()).mean() / runs
prose.say(
    "At this balance the two-sided design has turned into LR, so the two estimators agree."
    if np.allclose(estimates["LR"], estimates["TSRI-2"], atol=1e-3 * se["LR"])
    else f"""If you pick one run from each histogram, TSRI-2's is the nearer to the truth
    {closer:.0%} of the time. A site with one estimate in hand cannot tell how lucky it was."""
)

# %% [markdown]
# ## Five estimators, slack to tight
#
# An estimate counts the bookings made in a **window** of time, whose length we call $T$. A
# simulated market starts with every listing free, so the paper lets it settle for 5 mean stays and
# then counts for 20. When $\lambda/\tau$ is below 1 and bookings are rare, it stretches both times
# by $\tau/\lambda$. We do the same.
#
# `ts.study` simulates a market and scores all five estimators in one call.

# %%
studied = ts.study(market, ts.ESTIMATORS, n_listings, runs, seed=seed)

# %% tags=["hide-input"]
# figure: variance-figure-2
# caption: The simulated errors of the five estimators (the paper's Figure 3); lower is better. Bias
#   and RMSE are on logarithmic scales. The vertical bars are 95% intervals, found by resampling the
#   runs. Compare SEs within a balance only, because the window and the GTE change from one balance
#   to the next.
# alt: The paper's Figure 3: simulated bias, standard error and RMSE of five estimators at each
#   market balance, with 95% intervals.
studies = {balance: studied}
for step, other in enumerate(sorted(set(balances) - {balance}), start=1):
    shifted = market.replace(arrival_rate=other)
    studies[other] = ts.study(
        shifted, ts.ESTIMATORS, n_listings, runs, seed=seed + step
    )
simulated = pd.concat(studies, names=["λ/τ"]).loc[balances]
# The package must score these runs as we did, and its RMSE must obey the triangle rule.
assert np.allclose(
    studied.loc[pair, ["bias", "rmse"]].T,
    [bias, np.hypot(bias, se)],
    atol=1e-15,
)

labelled = simulated.rename(index="{:.4g}".format, level=0)
figure, axes = plt.subplots(1, 3, figsize=(plots.WIDTH, 3.6))
for ax, metric in zip(axes, HEADINGS, strict=True):
    plots.compare(labelled, metrics=[metric], logy=metric != "se", axes=[ax])
    ax.set_xlabel("market balance λ/τ")
    ax.set_ylabel(
        unit.replace(" per unit", "\nper unit") if metric == "bias" else ""
    )
    for group in range(1, len(balances), 2):
        ax.axvspan(group - 0.5, group + 0.5, color="#f5f5f5", zorder=0)
plots.legend(figure, ts.ESTIMATORS)
plots.show()

# %% tags=["remove-input"]
lines = []
for each in balances:
    leader, *ties = prose.lowest(studies[each])
    least, truth = studies[each].loc[leader, ["rmse", "gte"]]
    line = f"- At λ/τ = {each:.4g}, **{leader}** has the least RMSE, at {prose.of_gte(least, truth)}."
    if ties:
        line += f" These runs cannot separate it from {prose.listed(ties)}"
        line += ", so the lead may be luck."
    lines.append(line)
prose.say("\n".join(lines))

# %% [markdown] tags=["defaults-only"]
# At the default parameters, the figure makes three points.
#
# - **The wrong one-sided test is the expensive mistake.** LR in the slack market and CR in the
#   tight one have an RMSE that is nearly all bias. The two-sided estimators avoid both.
# - **At the extremes, the right one-sided test is hard to beat.** Little bias is left to remove. In
#   the tight market the two-sided design has all but become LR.
# - **In the balanced market (λ = τ) there is a real choice.** TSRI-2 has by far the least bias and by far the
#   most noise, so its RMSE ends up close to that of the others.

# %% [markdown]
# ## What does more data buy?
#
# If the site waits longer, its estimate closes in on the estimator's own average, and any gap
# between that and the GTE remains. **Waiting reduces noise, but not bias.** More listings, with
# customers in proportion, work in the same way. With $N$ listings the SE falls like $1/\sqrt{NT}$,
# so four times the data halves it.
#
# Drag the number of listings, and watch which bar is the shortest. The numbers come from
# `ts.predict`, a formula for the errors.

# %% tags=["hide-input"]
# figure: variance-figure-4
# caption: Bias against noise, over the paper's window. The bell curves are drawn to the same
#   height. Each bar's length is an RMSE: the solid part is the size of the bias, and the striped
#   part is what noise adds. A bar that ends in a point runs off the scale.
stops = sorted({0.1, 0.3, 1.0, 3.0, 10.0, *balances})
sweep = np.geomspace(stops[0] / 1.5, stops[-1] * 1.5, 30)
predictions = {
    each: ts.predict(
        market.replace(arrival_rate=each), ts.ESTIMATORS, n_listings
    )
    for each in np.union1d(sweep, stops)
}
theory = predictions[balance]
YARDSTICK = "the GTE" if gte else "the booking rate"


def in_percent(each):
    table = predictions[each]
    rate = ts.booking_rates(market.replace(arrival_rate=each)).sum()
    if table["gte"].iloc[0]:
        return prose.relative(table)[0]
    return 100 * table / (rate or 1)


percent = {each: in_percent(each) for each in stops}
most = float(f"{2.5 * percent[balance].loc[pair, 'rmse'].max():.1g}") or 1


def draw_errors(each, size):
    table = percent[each].assign(
        se=percent[each]["se"] * np.sqrt(n_listings / size)
    )
    table["rmse"] = np.hypot(table["bias"], table["se"])
    labels = {
        "xlabel": f"error, % of {YARDSTICK}",
        "ylabel": "how likely (peak is 1)",
    }
    chart = live.Chart(
        "Where one experiment may land", x=(-most, most), y=(0, 1.05), **labels
    )
    steps = np.sinh(np.linspace(-2, 2, 41))  # closest together at the peak
    for name in pair:
        x = table.loc[name, "bias"] + table.loc[name, "se"] * steps
        color = plots.style(name)["color"]
        chart.line(x, np.exp(-(steps**2) / 2), color, name, dashed=name != "LR")
    chart.line(0, [0, 1.05], label="no error")
    best = table.index[table["rmse"] <= 1.01 * table["rmse"].min()]
    words = f"""Errors are in percent of {YARDSTICK}. **{prose.listed(best)}**
        {"are within 1% of" if len(best) > 1 else "has"} the least RMSE."""
    return [chart, live.errors(table, most), live.text(words)]


sizes = sorted(
    {
        100,
        200,
        500,
        1000,
        2000,
        5000,
        10**4,
        20_000,
        50_000,
        10**5,
        10**6,
        n_listings,
    }
)
live.figure(
    draw_errors,
    live.Slider("Market balance λ/τ", stops, start=balance, form=".4g"),
    live.Slider("Listings N", sizes, start=n_listings, form=","),
)

# %% [markdown]
# ### How large must the market be?
#
# In a small enough market noise is everything, and the steadiest estimator wins. In a large enough
# one, the least biased wins. We can find the size at which two of them change places, because the
# squared RMSE is the squared bias, which is fixed, plus the squared SE, which falls like $1/N$.

# %% tags=["remove-input"]
old, new = ((scale * theory.loc[name]).abs().map(figures) for name in pair)
plain_test, corrected = old.astype(float), new.astype(float)
saving = plain_test["bias"] ** 2 - corrected["bias"] ** 2
cost = corrected["se"] ** 2 - plain_test["se"] ** 2
if (
    gte
    and saving > 0.02 * plain_test["bias"] ** 2
    and cost > 0.02 * plain_test["se"] ** 2
):
    prose.say(f"""Take the predicted errors for {n_listings:,} listings at λ/τ = {balance:.4g}, as
        percentages of the GTE. Switching from LR to TSRI-2 saves some squared bias, and costs some
        squared SE:""")
    prose.working(
        rf"\text{{saving}} = {old['bias']}^2 - {new['bias']}^2 \approx {figures(saving)}",
        rf"\text{{cost}} = {new['se']}^2 - {old['se']}^2 \approx {figures(cost)}",
    )
    tie = float(f"{n_listings * cost / saving:.2g}")
    prose.say(f"""Doubling the market halves the cost, and does not change the saving. So the
        two are equal at
        {n_listings:,} × {figures(cost)} ÷ {figures(saving)}, or about **{tie:,.0f} listings**. A
        smaller site should put up with LR's bias, and a larger one with TSRI-2's noise.""")
else:
    prose.say(f"""At λ/τ = {balance:.4g}, though, LR and TSRI-2 offer no such trade worth working out,
        because TSRI-2 is not both clearly less biased and clearly noisier. With {n_listings:,}
        listings, LR's predicted RMSE is {amount(theory.loc["LR", "rmse"])}, and TSRI-2's is
        {amount(theory.loc["TSRI-2", "rmse"])}.""")

# %% [markdown]
# The same comparison, made at every size and balance, gives a map.

# %% tags=["hide-input"]
# figure: variance-figure-5
# caption: The estimator with the least predicted RMSE. Where several come within 1% of the least,
#   the map shows the simplest, so LR stands for the two-sided estimators wherever they have turned
#   into it. The white dots are the markets that we simulated.
# alt: A map over market balance and number of listings, coloured by the estimator with the least
#   predicted RMSE, with the simulated markets marked.
fine = np.geomspace(sweep[0], sweep[-1], 400)
heights = np.geomspace(sizes[0], sizes[-1], 200)
relative = prose.relative(pd.concat(predictions))[0].loc[sweep]
biases, spreads = (
    np.array(
        [
            np.interp(
                np.log(fine), np.log(sweep), relative[metric].xs(name, level=1)
            )
            for name in ts.ESTIMATORS
        ]
    )
    for metric in ("bias", "se")
)
scores = np.hypot(
    biases[:, None], spreads[:, None] * np.sqrt(n_listings / heights)[:, None]
)
choice = (scores <= 1.01 * scores.min(axis=0)).argmax(axis=0)

figure, ax = plt.subplots(figsize=(6.4, 3.7))
colors = ListedColormap([plots.style(name)["color"] for name in ts.ESTIMATORS])
ax.pcolormesh(fine, heights, choice, cmap=colors, vmin=-0.5, vmax=4.5)
ax.plot(
    balances,
    [n_listings] * len(balances),
    "o",
    mfc="white",
    mec="black",
    ms=7,
    clip_on=False,
)
plots.log_axis(ax, "x")
plots.log_axis(ax, "y")
ax.yaxis.set_major_formatter("{x:,.0f}")
ax.set(
    xlim=fine[[0, -1]],
    ylim=heights[[0, -1]],
    xlabel="market balance λ/τ",
    ylabel="listings",
)
winners = [ts.ESTIMATORS[place] for place in np.unique(choice)]
patches = [
    plt.Rectangle((0, 0), 1, 1, color=plots.style(name)["color"])
    for name in winners
]
figure.legend(patches, winners, loc="outside lower center", ncols=len(winners))
plots.show()


# %% [markdown] tags=["defaults-only"]
# At the defaults, CR wins in slack markets and LR in tight ones. TSRI-2 wins in between once the
# site has a few thousand listings, and its territory widens as the site grows. The paper's balanced
# market sits near a border, which is why its RMSEs are so close.

# %% [markdown]
# ## Optional: where the noise comes from
#
# You may skip to the key ideas. The rest shows how
# `ts.predict` works.
#
# ### A first guess: bookings fall like rain
#
# Suppose that bookings landed in each cell independently, like raindrops on four paving stones.
# Each cell's count would then be a Poisson variable, whose variance equals its mean. An estimator
# multiplies each count by a coefficient $c$ and adds up the results. (This $c$ is the
# [last chapter's weight](tsr_estimators.ipynb) divided by the cell's share.) So each cell would add
# $c^2$ times its count to the variance.


# %% tags=["remove-input"]
def rain(name, market):
    """Each cell's expected bookings in the paper's window, its weight, and its variance."""
    rule = ts.estimator(name, market)
    exposure = n_listings * 20 / min(market.balance, 1)
    counts = exposure * ts.booking_rates(market, rule.design).ravel()
    weights = rule.weights_at().ravel()
    sheet = {
        "count": counts,
        "$c$": weights,
        "$c^2$ × count": weights**2 * counts,
    }
    sheet = pd.DataFrame(sheet, pd.Index(["00", "01", "10", "11"], name="cell"))
    return sheet, np.sqrt(weights**2 @ counts) / exposure


sheet, guess = rain("TSRI-2", market)
prose.say(f"""Here is that sum for TSRI-2 at λ/τ = {balance:.4g}, in expected bookings. A cell's first
    digit is the customers' arm, and its second is the listings'.""")
form = ",.0f" if sheet["count"].min() >= 10 else ",.2f"
prose.table(sheet, dict(zip(sheet, (form, "+.2f", ",.0f"), strict=True)))
corner, lr_guess = (
    sheet.iloc[0] / sheet.sum().replace(0, 1),
    rain("LR", market)[1],
)
lesson = (
    f"""Cell 00 has {corner["count"]:.1%} of the bookings, and supplies {corner.iloc[2]:.1%} of the
    variance. This is how a correction costs noise. To make a small cell speak for the whole market,
    an estimator must give it a large coefficient, which enters the variance *squared*."""
    if guess > 1.05 * lr_guess
    else """At this balance the correction costs next to no noise, because the design is close to
    a one-sided test. Nearer a balance of 1 it gives a small cell a large coefficient, which
    enters the variance *squared*."""
)
prose.say(f"""The square root of the last column's total is the guess at TSRI-2's SE. It comes to
    {amount(guess)}, against {amount(lr_guess)} for LR. {lesson}""")

# %% [markdown]
# ### A better guess: the market pushes back
#
# Rain does not run out, but listings do. A lucky burst of bookings is followed by a lull that
# cancels some of the luck.
#
# Take a market with one type on each side and no experiment. We need one number: how many bookings
# per unit time does one more free listing bring? Call this slope $J$.

# %% tags=["remove-input"]
plain = market.replace(
    utility=np.mean(utility), treated_utility=np.mean(treated_utility)
)
utilities = np.array([plain.utility, plain.treated_utility])


def site_rates(free_listings, utilities):
    """The whole site's bookings per unit time, from its numbers of free listings."""
    weights = utilities * free_listings
    return n_listings * balance * weights / (n_listings + weights.sum())


usual = (n_listings * ts.steady_state(plain)).round()
before, after = (
    site_rates(usual + extra, plain.utility)[0] for extra in (0, 1)
)
places = int(
    np.clip(2 - np.floor(np.log10(after - before or 1)), 3, 6)
)  # enough to show a slope
before, after, fixed = before.round(places), after.round(places), f",.{places}f"
slope = after - before
cancelled = slope / (slope + 1)
if market.shape != (1, 1):
    prose.say(
        "Your utilities differ between types, so the examples that follow use their means."
    )
prose.say(f"""With its usual {usual[0]:,.0f} free listings, the site takes {before:{fixed}}
    bookings per unit time. With one more it takes {after:{fixed}}, so $J = {slope:{fixed}}$.""")

# %% [markdown]
# Now let one lucky booking happen, so that the site is one free listing short. The shortage ends
# when the extra guest leaves, at the release rate $\tau = 1$, or when the site misses a booking
# that it would have had, at the rate $J$. So it lasts for a time of $1/(J + \tau)$ on average. The
# bookings missed in that time come to
#
# $$
# M = J \times \frac{1}{J + \tau}.
# $$
#
# The total count of bookings therefore feels two kinds of luck.
#
# - **Luck in bookings.** One lucky booking adds only $1 - M$ to the count.
# - **Luck in departures.** A guest who happens to leave early frees a listing, which adds $M$ bookings.
#
# The two kinds are independent. There are as many departures as bookings, so before this scaling
# both have the same Poisson variance, $P$. Scaling a random quantity multiplies its variance
# by the square of the scale. So over a long window, the variance is
#
# $$
# C = (1 - M)^2\,P + M^2\,P.
# $$

# %% tags=["remove-input"]
factor = (1 - cancelled) ** 2 + cancelled**2
prose.say(f"""Here $M$ = {slope:{fixed}} ÷ {1 + slope:{fixed}} = {cancelled:{fixed}}. So $C$ is
    {factor:.2f} times $P$, and the push-back removes {1 - factor:.0%} of the variance.""")

# %% [markdown]
# We have assumed that every extra free listing brings the same $J$ bookings. This is called the
# **linear noise approximation**.
#
# ### From one number to two arms
#
# An LR experiment has two arms of listings, and luck in one spills into the other. Each number
# above becomes a 2×2 table, with a column for the arm in which something happens and a row for the
# arm that feels it. So $J$ holds four slopes, which we find by nudging each arm's free listings in
# turn. (In the code, `plain` is our market with one type on each side, and listings and bookings
# are shares of $N$.)


# %%
def booking_rates(free):
    appeal = utilities * free  # of the control arm, and of the treated arm
    return plain.arrival_rate * appeal / (1 + appeal.sum())


free = ts.steady_state(plain, ts.Design(treated_listings=0.5))[0]
nudge, identity = 1e-6 * free.min(), np.eye(2)
rates = booking_rates(free)
changes = [booking_rates(free + nudge * arm) - rates for arm in identity]
J = np.column_stack(changes) / nudge

# %% tags=["remove-input"]
prose.say("The result, with the control arm first, is")
rows = r" \\ ".join(
    " & ".join(f"{value:z.{places}f}" for value in row) for row in J
)
prose.say(f"$$\nJ = \\begin{{pmatrix}} {rows} \\end{{pmatrix}}.\n$$")
prose.say(f"""Read the first column. One more free control listing brings its own arm
    {J[0, 0]:{fixed}} bookings per unit time, and takes {abs(J[1, 0]):{fixed}} from the treated arm.""")

# %% [markdown]
# The argument now repeats, step for step. Write $I$ for the identity matrix.
#
# 1. **How long a shortage lasts.** Dividing by $J + \tau$ becomes multiplying by the inverse of $J + \tau I$.
# 2. **What it costs.** The missed bookings are $M = J\,(J + \tau I)^{-1}$. A column of $M$ says how many
#    bookings each arm misses after one lucky booking in that column's arm.
# 3. **The luck itself.** Raindrops in the two arms are independent, so their covariance matrix $P$ has the two
#    booking rates on its diagonal, and zeros elsewhere.
# 4. **Scaling the luck.** Multiplying a random number by $M$ turns its variance into $M^2 P$. Multiplying a
#    random vector by $M$ turns its covariance into $M P M^\top$.
#
# So the covariance of the two arms' bookings has the same two terms as before:
#
# $$
# \begin{aligned}
# C = {} & (I - M)\,P\,(I - M)^\top \\
# & + M P M^\top .
# \end{aligned}
# $$
#
# An estimator scales the bookings once more, by its coefficients, so
# $\text{SE}^2 = c^\top C\,c \,/\, (NT)$.

# %%
M = J @ np.linalg.inv(J + identity)  # τ is 1
P = np.diag(rates)
C = (identity - M) @ P @ (identity - M).T + M @ P @ M.T

c = np.array([-2, 2])  # LR doubles each arm, and subtracts
first_guess, better_guess = c @ P @ c, c @ C @ c  # each is N × T × SE²

# %% tags=["remove-input"]
# The package reaches its answer another way, from how long the market remembers a fluctuation.
long_run = ts.predict(plain, "LR", n_listings, window=(5, 5 + 1e9))["se"] ** 2
long_run *= n_listings * 1e9
assert np.isclose(better_guess, long_run["LR"], rtol=1e-4, atol=0)
prose.say(f"""The push-back lowers LR's standard error by
    {1 - np.sqrt(better_guess / first_guess):.0%}. `ts.predict` gives the same answer for a very long
    window. It also handles any design, any types, and stays that straddle the window's ends.""")

# %% [markdown]
# ### Does it work?
#
# Neither guess was fitted to the simulations. A point below 1 marks a guess that overstates
# the noise, as the first tends to.

# %% tags=["hide-input"]
# figure: variance-figure-6
# caption: Each simulated SE divided by a prediction of it, with its 95% interval. A good prediction
#   puts the points on the line at 1. The three two-sided estimators share their runs, so they tend
#   to stray together.
# alt: Simulated standard errors divided by predicted ones, for five estimators at each balance,
#   with 95% intervals around a line at 1. One panel uses the first guess, and the other allows for
#   the push-back.
rained = [
    rain(name, market.replace(arrival_rate=each))[1]
    for each, name in simulated.index
]
damped = [predictions[each].loc[name, "se"] for each, name in simulated.index]
measured = simulated[["se", "se_low", "se_high"]]
ratios = {
    "First guess: rain": measured.div(rained, axis=0),
    "Better guess: push-back": measured.div(damped, axis=0),
}
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 3.4), sharey=True)
for ax, (title, ratio) in zip(axes, ratios.items(), strict=True):
    for place, name in enumerate(ts.ESTIMATORS):
        rows, x = (
            ratio.xs(name, level=1),
            np.arange(len(balances)) + 0.13 * (place - 2),
        )
        ax.vlines(
            x,
            rows["se_low"],
            rows["se_high"],
            color=plots.style(name)["color"],
            lw=1.2,
        )
        ax.plot(x, rows["se"], ls="", **plots.style(name))
    ax.axhline(1, color="#777777", lw=0.8)
    ax.set_xticks(range(len(balances)), [f"{each:.4g}" for each in balances])
    ax.grid(axis="x", visible=False)
    ax.set(title=title, xlabel="market balance λ/τ")
axes[0].set_ylabel("simulated ÷ predicted SE")
plots.legend(figure, ts.ESTIMATORS)
plots.show()

# %% tags=["remove-input"]

many = 40 * runs
sharp = ts.simulate_estimates(market, "LR", 100, many, seed=seed)["LR"]
squares = (sharp - sharp.mean()) ** 2
margin = 1.96 * squares.std() / np.sqrt(many) / (2 * squares.mean() or 1)
gap = sharp.std() / ts.predict(market, "LR", 100).loc["LR", "se"] - 1
prose.say(f"""A small error could hide in those intervals, so we also simulated LR {many:,} times
    with 100 listings. Its SE came out {abs(gap):.1%} {"above" if gap > 0 else "below"} that of
    `ts.predict`, which is {"within" if abs(gap) <= margin else "outside"} the simulation's 95% margin
    of {margin:.1%}.""")

# %% [markdown]
# The approximation needs small fluctuations, so check it with `ts.study` when an arm has only a
# handful of listings or a cell only a handful of bookings.
#
# Estimating an SE from a single experiment is the subject of [a later chapter](inference.ipynb).
# First, the [next chapter](clusters.ipynb) brings in a rival way to deal with interference.
#
# ## Key ideas
#
# - An experiment is one draw. The bias is the error of the average draw, the SE is the scatter of the
#   draws, and the RMSE combines them.
# - More listings or a longer window shrink the SE, like $1/\sqrt{NT}$, but not the bias.
# - So the best estimator can depend on the market's size as well as on its balance.
# - Correcting for interference puts large weights on small cells, and weights enter the variance squared.
# - The SE can be predicted: it is Poisson luck, damped by the market's push-back.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: variance-longer-or-larger
# The site can test on four times as many listings, or for four times as long. What will each do to
# the bias, SE and RMSE of LR and TSRI-2? Will the two options give exactly the same SE?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - With four times the listings, the bias, SE and RMSE will: …
# - With four times as long, they will: …
# - Whether the two SEs are exactly the same: …

# %% tags=["student", "remove-cell"]
my_opens, my_length = np.array([5, 20]) / min(market.balance, 1)  # as it is


def my_errors(more, longer):
    """The errors with `more` times the listings, for `longer` times as long."""
    # Use ts.predict(market, pair, size, window=(opens, closes)).
    return ...


{"as is": my_errors(1, 1), "larger": my_errors(4, 1), "longer": my_errors(1, 4)}

# %% [markdown] tags=["solution"]
# :::{solution-start} variance-longer-or-larger
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Both multiply $NT$ by four, so both should halve the SE and leave the bias as it is. The more of an estimator's
# RMSE is bias, the less it gains. The two options can differ slightly, because a longer window
# also dilutes the effect of the stays that straddle its ends.

# %% tags=["solution"]
opens, length = np.array([5, 20]) / min(market.balance, 1)
plans = {"as is": (1, 1), "larger": (4, 1), "longer": (1, 4)}
outcomes = {}
for plan, (more, longer) in plans.items():
    window = (opens, opens + longer * length)
    size = more * n_listings
    outcomes[plan] = ts.predict(market, pair, size, window=window)

# %% tags=["remove-input", "solution"]
table = (
    prose.relative(pd.concat(outcomes))[0]
    .swaplevel()
    .loc[pair]
    .rename(columns=HEADINGS)
)
prose.say(f"The table gives the predicted errors, in {unit}.")
prose.table(
    table.set_axis([", ".join(key) for key in table.index]),
    ".2f" if gte else ".3g",
)

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} When the first guess is exact
# :label: variance-coin-flips
# Suppose that the badge does nothing, and that the market books at a total rate $Q$. Show that CR,
# with half the customers treated, has $\text{SE}^2 = 4Q/(NT)$: the optional part's first guess, with no discount for
# the push-back. *Hint: condition on the total number of bookings.*
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Given $B$ bookings in all, find the mean and the variance of treated less control bookings. …
# 2. Average over $B$, to get the variance of that difference. …
# 3. Scale the difference into CR's estimate, and find $\text{SE}^2$. …
# 4. Say why the push-back gives no discount. …

# %% [markdown] tags=["solution"]
# :::{solution-start} variance-coin-flips
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# With no effect, a customer's arm is a label that changes nothing. Given $B$ bookings in all, the
# labels are $B$ fair coin flips, so treated less control bookings, $D$, has mean 0 and variance $B$.
# Hence $\operatorname{Var} D = \mathbb E[B] = NTQ$. The estimate is $2D/(NT)$, whose variance is
# $4Q/(NT)$. The push-back steadies $B$, but both arms share the same listings, so it cannot steady
# their difference.

# %% tags=["solution"]
placebo = market.replace(treated_utility=utility)
total = ts.booking_rates(placebo).sum()
length = 20 / min(market.balance, 1)
formula = np.sqrt(4 * total / (n_listings * length))
package = ts.predict(placebo, "CR", n_listings).loc["CR", "se"]
assert np.isclose(formula, package, atol=0)
print(f"SE by hand:    {formula:.3g}")
print(f"SE by package: {package:.3g}")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Tune the correction
# :label: variance-best-k
# `ts.predict` takes any strength of correction, with names such as `"TSRI-1.5"`. Find the $k$ between 0 and 3
# with the least RMSE for markets of 500, 5,000, 50,000 and 500,000 listings. Where is it heading? Why could a
# real site not tune $k$ quite so easily?
# :::


# %% tags=["student", "remove-cell"]
def my_best_k(size):
    """The k from 0 to 3, to one decimal place, with the least RMSE."""
    # ts.predict(market, names, size) has a row for each name.
    return ...


my_ks = {size: my_best_k(size) for size in (500, 5_000, 50_000, 500_000)}
my_ks


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_ks(answer):
    ks, truth, margins = np.linspace(0, 3, 301), {}, {}
    for size in (500, 5_000, 50_000, 500_000):
        # The mean squared error is a parabola in k. Any k near its lowest point will do.
        rmse = ts.predict(market, ["TSRI-0", "TSRI-1", "TSRI-2"], size)["rmse"]
        squares = np.polyval(np.polyfit([0, 1, 2], rmse**2, 2), ks)
        good = ks[squares <= 1.003 * squares.min()]
        truth[size], margins[size] = good.mean(), np.ptp(good) / 2 + 0.1
    hint = "Minimise the RMSE, not the bias or the SE, and pass each size to `ts.predict`."
    return prose.check(answer, truth, hint, atol=margins)


check_ks(globals().get("my_ks"))

# %% [markdown] tags=["student", "remove-cell"]
# **Your conclusion.**
#
# - Where the best $k$ is heading: …
# - Why a real site could not tune it so easily: …

# %% [markdown] tags=["solution"]
# :::{solution-start} variance-best-k
# :class: dropdown
# :::

# %% tags=["solution"]
ks = np.linspace(0, 3, 31)
names, best = [f"TSRI-{k:.1f}" for k in ks], {}
for size in (500, 5_000, 50_000, 500_000):
    error = ts.predict(market, names, size)["rmse"].to_numpy()
    best[size] = ks[np.argmax(error <= 1.001 * error.min())]  # first in a tie
    print(f"{size:7,} listings: k = {best[size]:.1f}")

# %% [markdown] tags=["solution"]
# As noise fades, the best $k$ moves towards the one with the least bias, if $k$ affects the bias at all. But the
# bias depends on the size of the treatment's effect, which is the very thing that the site does not know. It has
# to tune on a plausible guess, and before seeing the data.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_ks(best).status == "right"
assert (
    check_ks(best | {500_000: 3.5}).status == "wrong"
)  # a search that ran past 3

# %% [markdown]
# :::{exercise} From two cells to four
# :label: variance-four-cells
# A two-sided experiment has four booking rates but still two arms of listings, so its $J$ is 4×2. Let $A$ be
# the 2×4 matrix that adds up the cells of each arm of listings. Adapt the optional part's formulas for $M$ and $C$, and check
# your variance for TSRI-2 in the market `plain` against `ts.predict` with a very long window.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Say how luck in the four cells reaches the two arms of listings, and give its covariance there. …
# 2. Write $M$ in terms of $J$ and $A$. It should be 4×2. …
# 3. Write $C$, which should be 4×4. …

# %% tags=["student", "remove-cell"]
my_rule = ts.estimator("TSRI-2", plain)
my_free = ts.steady_state(plain, my_rule.design)[0]  # in each arm of listings
my_c = my_rule.weights_at().ravel()  # on the cells 00, 01, 10 and 11


def my_rates(free):
    """The four cells' booking rates, in that order."""
    return ...


my_J = ...  # nudge each arm of my_free, as the chapter did
my_M = ...
my_C = ...
my_cells = {"rates": my_rates(my_free), "variance": ...}  # N × T × SE²
my_cells


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_cells(answer):
    rule = ts.estimator("TSRI-2", plain)
    rates, c = (
        ts.booking_rates(plain, rule.design).ravel(),
        rule.weights_at().ravel(),
    )
    square = (
        ts.predict(plain, [rule], n_listings, window=(5, 5 + 1e9))["se"].item()
        ** 2
    )
    truth = {"rates": rates, "variance": n_listings * 1e9 * square}
    slips = {
        "That is the first guess, with no push-back.": {
            "variance": c**2 @ rates
        },
        "Square it: we want a variance.": {
            "variance": np.sqrt(truth["variance"])
        },
    }
    hint = "Only cell 11 sees the badge, and each arm of customers has its own share of arrivals."
    return prose.check(answer, truth, hint, slips, atol=0)


check_cells(globals().get("my_cells"))

# %% [markdown] tags=["solution"]
# :::{solution-start} variance-four-cells
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Luck in the four cells reaches the free listings through $A$. An arm's shortage now ends in a missed booking at
# the rates $AJ$, and the luck in its departures has the covariance $APA^\top$. So
#
# $$
# \begin{aligned}
# M ={}& J\,(AJ + \tau I)^{-1}, \\
# C ={}& (I - MA)\,P\,(I - MA)^\top \\
# &+ M A P A^\top M^\top .
# \end{aligned}
# $$

# %% tags=["solution"]
rule = ts.estimator("TSRI-2", plain)
a_c = rule.design.treated_customers
arrivals = plain.arrival_rate * np.array([[1 - a_c], [a_c]])
seen = np.where([[0, 0], [0, 1]], plain.treated_utility, plain.utility)


def four_rates(free):
    appeal = seen * free  # by customer arm and listing arm
    chance = appeal / (1 + appeal.sum(axis=1, keepdims=True))
    return (arrivals * chance).ravel()


free = ts.steady_state(plain, rule.design)[0]
rates, nudge = four_rates(free), 1e-6 * free.max()
changes = [four_rates(free + nudge * arm) - rates for arm in np.eye(2)]
J, P = np.column_stack(changes) / nudge, np.diag(rates)

# %% [markdown] tags=["solution"]
# That gives the slopes $J$ and the first guess $P$. The formulas do the rest.

# %% tags=["solution"]
A = np.hstack([np.eye(2), np.eye(2)])
M = J @ np.linalg.inv(A @ J + np.eye(2))
surviving = np.eye(4) - M @ A
C = surviving @ P @ surviving.T + M @ A @ P @ A.T @ M.T

c = rule.weights_at().ravel()
ours = np.sqrt(c @ C @ c / (n_listings * 1e9))
package = ts.predict(plain, [rule], n_listings, window=(5, 5 + 1e9))
assert np.isclose(ours, package["se"].item(), rtol=1e-4, atol=0)
print(f"ours ÷ package = {ours / package['se'].item():.3f}")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_cells({"rates": rates, "variance": c @ C @ c}).status == "right"
assert (
    check_cells({"rates": rates, "variance": ours**2}).status == "wrong"
)  # no N × T

# %% [markdown]
# ## In the paper
#
# This chapter covers Section 7, Figure 3 and the simulation details of Appendix C.1. The linear
# noise approximation, the break-even size and the map are ours. The
# [claims page](claims.ipynb#bias-and-variance) sets the paper's rankings beside ours.
