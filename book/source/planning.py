# %% [markdown]
# # Planning an experiment
#
# The badge is built, and our lodging site has a few weeks to test it. Whom should it treat, for how
# long, and how far can it trust the answer?
#
# Our model runs on utilities, which nobody at the site knows. What they know is on a dashboard: how many listings there
# are, how many visitors come each day, what share of them book and how long they stay. They also have
# in mind a *lift*, the relative change in bookings that they would not want to miss.
#
# This chapter takes one imaginary site from those five figures to a decision, and you can
# [rerun it with yours](rerun.md). Along the way you will see that the best test for *measuring* an effect
# can be a poor one for *noticing* it.

# %% tags=["parameters"]
n_listings: int = 5000  # listings in the market
visitors_per_day: float = 6000.0  # customers who arrive each day
conversion: float = 0.1  # the share of visitors who book today
stay_days: float = 5.0  # days for which a booking occupies a listing
lift: float = 0.02  # relative change in bookings after a full launch
days: float = 21.0  # the length of the experiment
max_treated: float = 0.2  # the largest share of customers that may be treated
runs: int = 100  # simulated logs that check the plan
seed: int = 0  # fixes the random numbers

# %% tags=["hide-input"]
from bisect import bisect_left
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.special import chdtri, ndtr, ndtri, stdtrit

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("n_listings", n_listings, at_least=20)
prose.require("runs", runs, at_least=2)
prose.require("days", days, above=0)
prose.require("conversion", conversion)
prose.require("lift", lift)
prose.require("max_treated", max_treated, at_least=0.01, at_most=1)
dashboard = {
    "listings": n_listings,
    "visitors_per_day": visitors_per_day,
    "conversion": conversion,
    "stay_days": stay_days,
}
# This refuses figures that no market could have.
ts.calibrate(**dashboard, lift=lift)
a_c = min(max_treated, 0.5)  # equal arms, if the limit allows them
limit, treated = (f"{100 * share:.3g}%" for share in (max_treated, a_c))
DIGITS = ".1f" if visitors_per_day * conversion >= 100 else ".2f"


def number(value, form=DIGITS):
    return prose.number(value, "," + form)


def length(needed):
    return f"{np.ceil(needed):,.0f}" if np.isfinite(needed) else "never"


def chance(value):
    return "over 99%" if value > 0.99 else f"{value:.0%}"


# %% [markdown]
# ## From a dashboard to a market
#
# Think of the site as two pools of listings. Bookings move listings from the free pool to the occupied
# one, and *releases*, the ends of stays, move them back. In the [steady state](mean_field.ipynb) the two flows are
# equal.

# %% tags=["hide-input"]
# figure: planning-figure-1
# caption: Our site on an ordinary day. The dashboard gives the flows, and the length of a stay then
#   fixes how many listings are occupied.
# alt: A flow diagram of the site. Visitors arrive at a box of free listings. An arrow of bookings
#   leads to a box of occupied listings, and an arrow of releases leads back. Each is labelled with
#   its size.
bookings = visitors_per_day * conversion
occupied = bookings * stay_days
stay = f"{stay_days:g} day{'s' * (stay_days != 1)}"
figure, ax = plt.subplots(figsize=(4.8, 2.5))
centred = {"ha": "center", "va": "center"}
for x, words, fill in (
    (1.6, f"{n_listings - occupied:,.0f}\nfree", "white"),
    (8.4, f"{occupied:,.0f}\noccupied", "#dddddd"),
):
    ax.add_patch(
        plt.Rectangle((x - 1.2, 0.4), 2.4, 2, fc=fill, ec="#555555", lw=1.5)
    )
    ax.text(x, 1.4, words, **centred)
for start, end, color in (
    ((1.6, 3.6), (1.6, 2.45), "#555555"),
    ((2.9, 1.9), (7.1, 1.9), plots.COLORS[0]),
    ((7.1, 0.9), (2.9, 0.9), plots.COLORS[1]),
):
    ax.annotate(
        "",
        end,
        start,
        arrowprops={"arrowstyle": "-|>", "color": color, "lw": 2},
    )
arrivals = f"{visitors_per_day:,.0f} visitors a day, of whom {100 * conversion:.3g}% book"
ax.text(0.4, 3.9, arrivals, va="center")
ax.text(
    5,
    2.3,
    f"{bookings:,.5g} bookings a day",
    color=plots.COLORS[0],
    size=11,
    **centred,
)
ax.text(
    5,
    0.5,
    f"{bookings:,.5g} releases a day",
    color=plots.COLORS[1],
    size=11,
    **centred,
)
ax.text(9.6, -0.1, f"a stay lasts {stay}", size=11, ha="right", va="center")
ax.set(xlim=(0.2, 9.8), ylim=(-0.4, 4.3))
ax.axis("off")
plots.show()

# %% [markdown]
# Write $p$ for conversion, the share of visitors who book, and $u$ for occupancy, the
# share of listings that are occupied. With the day
# as our unit of time, the arrival rate $\lambda$ is visitors a day per listing, and the release rate
# $\tau$ is one over the mean stay. Equal flows mean that $\lambda p = \tau u$, so you can read the
# market's balance straight off the dashboard:
#
# $$
# \frac{\lambda}{\tau} = \frac{\text{occupancy}}{\text{conversion}}.
# $$
#
# The utility $v$ takes one more step. In [our model](model.ipynb), a visitor's odds of booking (her
# chance of booking over her chance of leaving) are the utility times the share of listings that are free:
#
# $$
# \frac{p}{1 - p} = v\,(1 - u).
# $$
#
# A launch multiplies both $p$ and $u$ by one plus the lift, so the same equation also gives the utility
# with the badge. Here are the sums for our site.

# %% tags=["remove-input"]
p, u = conversion, occupied / n_listings
v, v_badge = (g * p / (1 - g * p) / (1 - g * u) for g in (1, 1 + lift))
effect = lift * bookings
prose.say(f"""- The site takes {visitors_per_day:,.0f} × {p:g} = {bookings:,.5g} bookings a day.
    - Each lasts {stay}, so occupancy is {bookings:,.5g} × {stay_days:g} /
    {n_listings:,} = {u:.3g}.
    - The balance is {u:.3g} / {p:g} = **{u / p:.3g}**.
    - The utility is ({p:g} / {1 - p:g}) / {1 - u:.3g} = {v:.3g}.""")
prose.say(
    f"""A lift of {number(100 * lift, ".3g")}% is a global treatment effect (GTE) of
    **{number(effect)} bookings a day** over the whole site. It would take conversion to
    {(1 + lift) * p:.4g} and occupancy to {(1 + lift) * u:.4g}. For that, the badge must move the utility to {prose.significant(v_badge)}, a change of {number(v_badge / v - 1, ".1%")}."""
    if lift
    else "With a lift of zero the badge leaves the utility alone, and there is no effect to find."
)

# %% [markdown]
# `ts.calibrate` does this arithmetic from the lift and the other four figures, which are in `dashboard`. We check
# that its market gives them back.

# %%
market = ts.calibrate(**dashboard, lift=lift)
today = n_listings * ts.booking_rates(market).sum()
assert np.isclose(today, visitors_per_day * conversion)
assert np.isclose(n_listings * ts.gte(market), lift * today)

# %% [markdown]
# ## What will a test report?
#
# The site could randomise customers (CR) or listings (LR). Our
# [back-of-the-envelope rule](debiasing.ipynb) gives a first guess at what each would report, for
# a small effect in a market that has settled:
#
# $$
# \begin{aligned}
# \mathrm{CR} &\approx \mathrm{GTE} \times \frac{1 - pu}{1 - u}, \\[6pt]
# \mathrm{LR} &\approx \mathrm{GTE} \times \frac{1 - pu}{1 - p}.
# \end{aligned}
# $$
#
# But a real test starts from today's market, which [takes time to settle](transient.ipynb). So we also
# follow the mean field from the day on which the test begins, with half of one side treated.

# %% tags=["hide-input"]
# figure: planning-figure-2
# caption: What each test reports on average, if it counts every booking from its first day. The
#   envelope rule (dotted) describes a long test of a small effect. The grey vertical line is the
#   planned length.
# alt: What CR and LR report, in bookings a day, against the length of the test. Dotted lines give
#   the envelope rule for each, a dashed line gives the GTE, and a vertical line marks the planned
#   length.
halves = {
    "CR": ts.Design(treated_customers=0.5),
    "LR": ts.Design(treated_listings=0.5),
}
envelope = {"CR": (1 - p * u) / (1 - u), "LR": (1 - p * u) / (1 - p)}


def reading(name, horizon):
    rates = ts.booking_rates(market, halves[name], horizon)
    return np.round(n_listings * ts.estimator(name, market).estimate(rates), 5)


horizons = np.geomspace(days / 1000, 3 * days, 80)
figure, ax = plt.subplots(figsize=(6.4, 3.7))
for name in halves:
    color = plots.style(name)["color"]
    ax.plot(horizons, reading(name, horizons), color=color, lw=2, label=name)
    ax.axhline(
        effect * envelope[name], color=color, ls=":", label=f"{name}, envelope"
    )
ax.axhline(effect, color="black", ls="--", lw=1, label="GTE")
ax.axhline(0, color="#777777", lw=0.8)
ax.axvline(days, color="#bbbbbb", zorder=0)
ax.set(
    xlabel="length of the test (days)",
    ylabel="estimate (bookings a day)",
    xlim=(0, 3 * days),
)
figure.legend(loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
if lift:
    settled, short = (
        {name: reading(name, h) / effect for name in halves}
        for h in (None, days)
    )
    prose.say(f"""At our site the rule multiplies the GTE by
        ${1 - p * u:.3g} / {1 - u:.3g} = {envelope["CR"]:.3f}$ for CR, and by
        ${1 - p * u:.3g} / {1 - p:g} = {envelope["LR"]:.3f}$ for LR. The table gives each test's
        bias as a share of the GTE, first from the rule and then from the mean field.""")
    factors = {
        "envelope rule": envelope,
        "settled market": settled,
        f"first {days:g} days": short,
    }
    prose.table(pd.DataFrame(factors).T - 1, ".1%")
    prose.say("""Any gap between the last two rows comes from the **transient**, the early period in
        which the market is still settling.""")
else:
    prose.say(
        "With no effect, both tests report zero on average, however long they run."
    )


# %% [markdown]
# Why does the start matter to LR? On the first morning its two arms are equally full, so the whole
# of any difference in their appeal shows up in bookings. Then the more appealing arm fills, and has fewer
# listings left to sell. A short test averages in those early days. CR's two arms always shop from the
# same free listings, so its reading changes much less.
#
# ## Will the test notice the effect?
#
# A single experiment lands some way from its average, and the
# typical distance is the [standard error](variance.ipynb) (SE). The usual practice is to declare
# an effect when the estimate is more than 1.96 standard errors from zero, which happens by luck alone
# 5% of the time. A test's **power** is the chance that it declares an effect with the right sign. Move
# the slider to see how power grows with time.


# %% tags=["hide-input"]
# figure: planning-figure-3
# caption: Where one experiment may land, with equal arms. The shaded part is far enough from zero
#   to be declared an effect. Its area is the power, which the dot marks on the other chart.
@cache
def forecast(name, design, duration):
    """The GTE, bias, SE and RMSE in bookings a day, for a test that starts from today."""
    options = {"design": design, "window": (0, duration), "start": "control"}
    return (
        n_listings * ts.predict(market, name, n_listings, **options).loc[name]
    )


def power(errors):
    signal = (errors["gte"] + errors["bias"]) / errors["se"]
    up, down = ndtr(signal - 1.96), ndtr(-signal - 1.96)
    # With no effect, an alarm of either sign counts.
    return up * (errors["gte"] >= 0) + down * (errors["gte"] <= 0)


lengths = [days * thirds / 3 for thirds in (1, 2, 3, 4, 6, 9, 12)]
frames = pd.DataFrame(
    [forecast(n, halves[n], t) for n in halves for t in lengths]
)
centres = frames["gte"] + frames["bias"]
widths = 2.4 * frames["se"]
reach = [min(0, (centres - widths).min()), max(0, (centres + widths).max())]
tallest = 0.42 / frames["se"].min()


def bell_chart(name, duration):
    errors, color = (
        forecast(name, halves[name], duration),
        plots.style(name)["color"],
    )
    centre, se = errors["gte"] + errors["bias"], errors["se"]

    def bell(x):
        return np.exp(-(((x - centre) / se) ** 2) / 2) / (
            se * np.sqrt(2 * np.pi)
        )

    labels = {
        "xlabel": "estimate (bookings a day)",
        "ylabel": "probability density",
    }
    chart = live.Chart(
        f"{name} after {duration:.3g} days", x=reach, y=[0, tallest], **labels
    )
    x = centre + se * np.linspace(-4, 4, 61)
    signs = [sign for sign in (1, -1) if sign * lift >= 0]
    for sign in signs:
        beyond = sign * np.maximum(sign * x, 1.96 * se)
        chart.band(beyond, bell(beyond), 0, color)
        label = "1.96 SE from zero" * (sign == signs[0])
        chart.line(sign * 1.96 * se, [0, tallest], "#888888", label)
    chart.line(x, bell(x), color)
    chart.line(effect, [0, tallest], label="GTE", dashed=True)
    return chart


def draw(name, duration):
    errors = forecast(name, halves[name], duration)
    labels = {"xlabel": "length of the test (days)", "ylabel": "power (%)"}
    curve = live.Chart("Power", x=[0, 1.04 * lengths[-1]], y=[0, 104], **labels)
    for test, design in halves.items():
        powers = [100 * power(forecast(test, design, t)) for t in lengths]
        curve.line(lengths, powers, plots.style(test)["color"], test)
    curve.point(duration, 100 * power(errors), plots.style(name)["color"])
    words = f"""On average {name} reports {number(errors["gte"] + errors["bias"])} bookings a day,
        with a standard error of {number(errors["se"])}. The chance that it declares an effect is
        **{chance(power(errors))}**."""
    return [bell_chart(name, duration), curve, live.text(words)]


live.figure(
    draw,
    live.Choice("Test", ["LR", "CR"]),
    live.Slider("Days", lengths, days, ".3g"),
)

# %% [markdown]
# The shaded area is a normal probability. With $\Phi$ the normal distribution function, and as long as
# the bias does not reverse the sign,
#
# $$
# \text{power} = \Phi\left(\frac{|\text{GTE} + \text{bias}|}{\text{SE}} - 1.96\right).
# $$

# %% tags=["remove-input"]
lr = forecast("LR", halves["LR"], days)
expected = abs(lr["gte"] + lr["bias"])
prose.say(
    f"""After {days:g} days, LR's average estimate has a size of {number(expected)} bookings a day,
    with an SE of {number(lr["se"])}. That is
    {expected / lr["se"]:.2f} standard errors from zero, so its power is
    Φ({number(expected / lr["se"] - 1.96, ".2f")}), which is {chance(power(lr))}. The usual target
    is 80%, which needs 2.8 standard errors."""
    if lift
    else """With no effect there is no right sign. The two tails together hold 5%, which is the rate
    of false alarms, and that is what this page shows as power."""
)

# %% [markdown]
# ## A first plan
#
# `ts.plan` makes these forecasts for many estimators at once, and chooses the treated shares that keep each one's root mean squared error (RMSE) small. We look at the paper's five, at the fitted
# ["model"](debiasing.ipynb), and at a [switchback](switchbacks.ipynb), in which a coin decides for each block of time whether the
# whole site shows the badge.

# %%
plan = ts.plan(market, n_listings, days)
names = ["CR", "LR", "TSRN", "TSRI-1", "TSRI-2", "model", "Switchback"]
candidates = plan.loc[[name for name in names if name in plan.index]]


# %% tags=["remove-input"]
def show_errors(table):
    names = {"bias": "bias", "se": "SE", "rmse": "RMSE"}
    prose.table(table[list(names)].rename(columns=names), DIGITS)


def show_power(table):
    shown = {
        "power": table["power"].map(chance),
        "days for 80%": table["days_needed"].map(length),
    }
    prose.table(pd.DataFrame(shown))


def span(duration):
    amount, unit = (
        (duration, "day") if duration >= 1 else (24 * duration, "hour")
    )
    return f"{amount:.3g} {unit}{'s' * (amount != 1)}"


def show_shares(table):
    users = {}
    for name, row in table[table["period"] == 0].iterrows():
        shares = {
            side: row[f"treated_{side}"] for side in ("customers", "listings")
        }
        treated = " and ".join(
            f"{a:.0%} of {side}" for side, a in shares.items() if a < 1
        )
        users.setdefault(treated, []).append(
            '"model"' if name == "model" else name
        )
    sentences = [
        f"For {prose.listed(names)}, it treats {key}."
        for key, names in users.items()
    ]
    for row in table[table["period"] > 0].itertuples():
        skipped = (
            f", and does not count the first {span(row.burn_in)} of each"
            * (row.burn_in > 0)
        )
        sentences.append(
            f"The switchback has blocks of {span(row.period)}{skipped}."
        )
    prose.say(" ".join(sentences).replace(", it ", ", the plan ", 1))


def warn(table):
    for warning in table.attrs["warnings"]:
        prose.say(f"> **The plan warns:** {warning}")


show_shares(candidates)

# %% tags=["hide-input"]
# figure: planning-figure-4
# caption: Where 95% of experiments would land, if the paper's model is right. An accurate estimator
#   has a short bar centred on the GTE. A powerful one has a bar well clear of zero; a bar that just
#   touches zero means a power of only 50%.
# alt: For each estimator in the plan, its expected estimate and the range that holds 95% of
#   experiments, with vertical lines at zero and at the GTE.
figure, ax = plt.subplots(figsize=(6.4, 3.4))
for name, row in candidates.iterrows():
    centre = round(row["gte"] + row["bias"], 6)
    ax.errorbar(
        centre, name, xerr=1.96 * row["se"], lw=2, ms=7, **plots.style(name)
    )
ax.axvline(0, color="#777777", lw=1, label="no effect")
ax.axvline(effect, color="black", ls="--", lw=1, label="GTE")
ax.set(xlabel="estimate (bookings a day)", ylim=(len(candidates) - 0.5, -0.5))
figure.legend(loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
prose.say("The table gives the errors in bookings a day.")
show_errors(candidates)
prose.say(f"""Among the paper's five, the least RMSE is that of
    {prose.listed(prose.lowest(candidates.loc[list(ts.ESTIMATORS)]))}. The next table gives the
    power after {days:g} days, and the length of test that would reach 80%. The shares were chosen
    for RMSE, so equal arms can give a little more power.""")
show_power(candidates)
warn(plan)

# %% [markdown]
# `ts.report(plan)` shows the whole plan, with its recommendation, warnings and assumptions, and
# `ts.report(plan).save("plan.html")` makes a page to send to a colleague. If you have the logs of an earlier period,
# [plan from those](logs.md), which measures the noise that hosts, unlike listings and revenue add.
#
# ## Two kinds of site
#
# The row for "model" is a best case. It has no bias only because we are scoring it in the very
# model that it fits. In that model customers **feel the scarcity**: they book less when fewer listings are free.
#
# Another site could have the same dashboard and the same lift, but always show a **[full page](consideration_sets.ipynb)** of equally good listings, however
# few are free. There, one visitor's booking costs the next visitor nothing. The five figures cannot tell the two sites apart, so the plan gives
# each estimator's bias on both. Here they are, in bookings a day.

# %% tags=["remove-input"]
kinds = {"bias_scarcity_felt": "scarcity felt", "bias_full_page": "full page"}
prose.table(candidates[list(kinds)].rename(columns=kinds), DIGITS)
first = '"model"' if plan.index[0] == "model" else plan.index[0]
if not lift:
    hinge = "With no effect, there is no bias on either kind of site."
elif plan.attrs["hinges"]:
    share = plan["bias_full_page"].iloc[0] / effect
    hinge = f"""The plan's first choice is {first}, but on a full page it would
    {"over" if share > 0 else "under"}state the effect by {abs(share):.0%}. So the report warns that **this
    choice hinges on the kind of site**."""
else:
    hinge = f"""The plan's first choice is {first}, and on a full page its bias would be
    {number(plan["bias_full_page"].iloc[0] / effect, ".0%")} of the GTE. That is too little for the report
    to warn that the choice hinges on the kind of site."""
prose.say(
    f"For comparison, the GTE is {number(effect)} bookings a day. {hinge}"
)

# %% [markdown]
# If you know that your page is always full, pass `full_page=True`. If you do not know, the plan offers a
# [**hold-back**](shadow_prices.ipynb), which hides some listings from a few visitors to measure how much
# they are missed. Until we come to the decision, we assume that customers feel the scarcity.
#
# ## How much, or only which way?
#
# Often the question is simply whether to launch, and then we need only the effect's sign.
# [Johari, Li, Murthy and Weintraub](references.md) study that decision for CR, and the three lessons of
# this section are their findings.
#
# First, a badge that does nothing causes no interference, and so no extra false alarms.
# Second, a biased test can have *more* power. In our formula the bias is in the numerator, so a bias
# that exaggerates the effect helps. To compare RMSE with power, we keep the badge and vary the number
# of visitors.

# %% tags=["hide-input"]
# figure: planning-figure-5
# caption: Two scores for the same two tests, with equal arms and the planned length. The test with
#   the smaller error need not be the one that is more likely to notice the effect.
# alt: The RMSE and the power of CR and LR against market balance, with the site's balance marked by
#   a vertical line.
balances = np.geomspace(
    min(0.05, market.balance / 1.5), max(20, 1.5 * market.balance), 12
)
fine = np.geomspace(balances[0], balances[-1], 300)
as_planned = {"n_listings": n_listings, "window": (0, days), "start": "control"}
others = {b: market.replace(arrival_rate=b / stay_days) for b in balances}
predicted = pd.concat(
    {b: ts.predict(others[b], ts.ESTIMATORS, **as_planned) for b in balances}
)


def smooth(values):
    return CubicSpline(np.log(balances), values)(np.log(fine)).T


figure, (measuring, detecting) = plt.subplots(1, 2)
figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)
for name in halves:
    rows, look = (
        predicted.xs(name, level=1),
        {"color": plots.style(name)["color"], "lw": 2},
    )
    measuring.plot(
        fine,
        n_listings * np.exp(smooth(np.log(rows["rmse"]))),
        label=name,
        **look,
    )
    score = smooth(
        ndtri(power(rows).clip(1e-9, 1 - 1e-9))
    )  # smoother than power itself
    detecting.plot(fine, 100 * ndtr(score), **look)
measuring.set(
    title="Measuring: lower is better",
    ylabel="RMSE (bookings a day)",
    ylim=(0, None),
)
detecting.set(
    title="Detecting: higher is better", ylabel="power (%)", ylim=(0, 103)
)
for ax in (measuring, detecting):
    plots.log_axis(ax)
    ax.axvline(market.balance, color="#777777", ls=":", label="our site")
    ax.set_xlabel("market balance λ/τ")
figure.legend(
    *measuring.get_legend_handles_labels(), loc="outside lower center", ncols=3
)
plots.show()

# %% tags=["remove-input"]
pair = pd.DataFrame(
    {name: forecast(name, halves[name], days) for name in halves}
).T
powers, errors = power(pair), pair["rmse"]
accurate, powerful = errors.idxmin(), powers.idxmax()
if not lift:
    verdict = "With no effect, that is only the rate of false alarms."
elif np.ptp(powers) < 0.01:
    verdict = "There is nothing to choose between them in power."
elif accurate == powerful:
    verdict = f"Here {accurate} is the better at both jobs."
else:
    verdict = f"So **{accurate} is the better measure, and {powerful} the better detector**."
prose.say(f"""At our site, with equal arms, CR has an RMSE of {number(errors["CR"])} bookings a day
    and LR of {number(errors["LR"])}. CR's power is {chance(powers["CR"])} and LR's is
    {chance(powers["LR"])}. {verdict}""")

# %% [markdown]
# In a tight market, a badge mostly changes *who* gets the few free listings. That reshuffle is the
# source of CR's bias, but it is also a strong signal of whether the badge attracts customers or puts them
# off.
#
# The third lesson is that all this needs a treatment that moves the chance of booking the same
# way whichever listings are free, as ours does. Otherwise even the sign can be wrong. Imagine another site, where a badge draws
# attention to popular listings, which are nearly always full anyway, and away from those with room to
# spare.

# %%
uneven = ts.Market(
    utility=[[0.05, 4]],  # overlooked listings, popular listings
    treated_utility=[[0.03, 5]],
    arrival_rate=3,
)
misled = ts.predict(uneven, "CR").loc["CR"]

# %% tags=["remove-input"]
prose.say(f"""There the GTE is {number(misled["gte"], ".3f")} {prose.BOOKING_RATE}, yet CR averages
    +{misled["gte"] + misled["bias"]:.3f}, with a standard error of only {misled["se"]:.3f}. The
    site would confidently launch a badge that loses bookings. Before relying on a biased test, ask
    whether the change could have losers as well as winners.""")

# %% [markdown]
# ## Planning under constraints

# %% tags=["remove-input"]
prose.say(f"""Back at our site, suppose that there are two limits. Hosts would object if a neighbour had
    the badge and they did not, so **only customers can be randomised**. And in case the badge
    backfires, **at most {limit}** of them may see it (`max_treated`). So we plan again.""")

# %%
limits = {"randomize": "customers", "max_treated": max_treated}
allowed = ts.plan(market, n_listings, days, **limits)

# %% tags=["remove-input"]
show_shares(allowed.loc[["CR", "model"]])
show_power(allowed.loc[["CR", "model"]])
warn(allowed)
if (allowed.loc[["CR", "model"], "treated_customers"] != a_c).any():
    prose.say(f"""The plan picks shares for their RMSE. But arms that are more nearly equal usually
        mean less noise, so from here on we treat {treated}.""")

# %% [markdown]
# These forecasts come from approximations that suit a large market, so we check them by simulating the
# test. CR is quick to simulate, so it gets more experiments.

# %% tags=["hide-input"]
cautious = ts.Design(treated_customers=a_c)
test = {"design": cautious, "window": (0, days), "start": "control"}
# A very busy site is checked on a scale model. Each run first settles for 12 stays.
most = min(20_000, 2e6 / market.arrival_rate / (days + 12 * stay_days))
size = int(min(n_listings, max(most, 50)))
simulated = {
    name: ts.simulate_estimates(market, name, size, count, seed=seed, **test)
    for name, count in {"CR": 25 * runs, "model": runs}.items()
}

# %% tags=["remove-input"]
checked, outside = {}, []
for name, table in simulated.items():
    draws = size * table[name]
    errors = size * ts.predict(market, name, size, **test).loc[name]
    n, spread = len(draws), draws.std()
    margin = stdtrit(n - 1, 0.975) * spread / np.sqrt(n)
    comparisons = {
        "average": (
            errors["gte"] + errors["bias"],
            draws.mean() + np.array([-margin, margin]),
        ),
        "SE": (
            errors["se"],
            spread * np.sqrt((n - 1) / chdtri(n - 1, [0.025, 0.975])),
        ),
    }
    for metric, (planned, (low, high)) in comparisons.items():
        label = f"{metric} of " + ('"model"' if name == "model" else name)
        checked[label] = {
            "forecast": number(planned),
            "simulated": f"{number(low)} to {number(high)}",
        }
        if not low <= planned <= high:
            outside.append(f"the {label}")
prose.say(f"""The table is in bookings a day. The simulated figures are 95% intervals, from
    {25 * runs:,} experiments for CR and {runs:,} for "model".""")
if size < n_listings:
    prose.say(f"""To save time, both columns are for a scale model of the site, with {size:,}
        listings and the same traffic for each.""")
prose.table(pd.DataFrame(checked).T)
prose.say(
    (
        f"""The forecast falls outside its interval for {prose.listed(outside)}. One near miss in
        four intervals is no surprise, but after a wide miss you should trust the simulation."""
        if outside
        else "All four forecasts lie inside their intervals."
    )
    + " The simulator obeys the paper's model too, so this tests only our approximations."
)


# %% [markdown]
# ## The decision


# %% tags=["remove-input"]
def is_long_enough(weeks):
    return power(forecast("CR", cautious, 7 * weeks)) >= 0.8


fewest = int(np.ceil(days / 7))
choices = range(fewest, max(52, fewest) + 1)
if not lift:
    decision = f"""With no effect to find, no length gives any power. After {days:g} days with {treated}
    of customers treated, CR would land within {number(1.96 * forecast("CR", cautious, days)["se"])}
    bookings a day of zero, 19 times in 20. To choose a length, plan for the smallest lift that
    would matter."""
elif not is_long_enough(choices[-1]):
    decision = f"""Do not run this experiment. With {treated} of customers treated, CR would not reach 80%
    power even in {choices[-1]} weeks, and no market stays the same for that long. Test a bolder
    change, or loosen the constraints."""
else:
    weeks = choices[bisect_left(choices, True, key=is_long_enough)]
    final = forecast("CR", cautious, 7 * weeks)
    longer = ts.plan(market, n_listings, 7 * weeks, **limits)
    row, offer = longer.loc["CR"], longer.attrs["hold_back"]
    if_full = power(
        {"gte": effect, "bias": row.bias_full_page, "se": row.se_full_page}
    )
    share = row.treated_customers
    aside = f", with {share:.0%} of customers treated" * bool(share != a_c)
    decision = f"""Treat {treated} of customers for **{weeks} week{"s" * (weeks > 1)}**. That is the
    shortest test in whole weeks that lasts at least the planned {days:g} days and gives CR 80%
    power, if customers feel the scarcity. Whole weeks count every weekday equally.

    Let CR say *whether* the badge changes bookings, since that needs no fitted model. Its power
    will be {chance(power(final))} if customers feel the scarcity. On a full page it has no bias to
    help it, and its power would be {chance(if_full)}{aside}.
    {"So a test that finds nothing would not rule out the lift." * bool(if_full < 0.7)}

    Be more careful about *how much*. If customers feel the scarcity, CR will read about
    {number(final["gte"] + final["bias"])} bookings a day in this test when the truth is
    {number(effect)}, and "model" will average the truth, with an SE of
    {number(forecast("model", cautious, 7 * weeks)["se"])}. On a full page, it is CR that will
    average the truth. So report the [launch range](inference.ipynb), which allows for both.

    A hold-back would narrow that range, at a cost of up to {number(offer["cost"])} bookings a day
    while the test runs."""
prose.say(decision)
prose.say(f"""One command in a terminal prints the report of the constrained plan.

    ```bash
    twosided plan --listings {n_listings} --visitors-per-day {visitors_per_day:.10g} \\
    --conversion {conversion:g} --stay-days {stay_days:g} --lift {lift:g} --days {days:g} \\
    --randomize customers --max-treated {max_treated:g}
    ```""")

# %% [markdown]
# ## Key ideas
#
# - Five business figures pin down a market with one type of listing. Its balance is occupancy divided by
#   conversion.
# - The envelope rule describes a market that has settled. A short test includes the transient, which
#   adds to LR's exaggeration.
# - A biased test can be the more powerful one. It tells you which way, provided that the treatment
#   changes every utility in proportion, but not how much.
# - A plan is a design, an estimator and a length. Make it under your real constraints, and check it by
#   simulation.
# - A dashboard does not say whether customers feel the scarcity. Bias and power depend on that, so read a plan for both kinds of site.
#
# We have only chosen among ready-made estimators. [An appendix](tuning.ipynb) builds new ones, and
# [the closing chapter](choosing.ipynb) goes from what you know about your site to a method.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: planning-half-the-lift
# Suppose that the badge delivers only half of the lift. Under the site's constraints, what happens to
# CR's bias, its SE and the days that it needs for 80% power?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - CR's bias: …
# - Its SE: …
# - The days that it needs: …

# %% tags=["student", "remove-cell"]
my_market = ...  # from ts.calibrate: `dashboard` holds all but the lift
my_plan = ...  # from ts.plan, under the site's `limits`
my_plan  # compare its row for CR with allowed.loc["CR"]

# %% [markdown] tags=["solution"]
# :::{solution-start} planning-half-the-lift
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# We calibrate and plan again.

# %% tags=["solution"]
weaker = ts.calibrate(**dashboard, lift=lift / 2)
modest = ts.plan(weaker, n_listings, days, **limits)

# %% tags=["solution", "remove-input"]
both = {
    label: {
        "bias": number(row.bias),
        "SE": number(row.se),
        "days for 80%": length(row.days_needed),
    }
    for label, row in {
        "full lift": allowed.loc["CR"],
        "half": modest.loc["CR"],
    }.items()
}
prose.say(
    "Here are CR's forecasts, with the bias and the SE in bookings a day."
)
prose.table(pd.DataFrame(both))

# %% [markdown] tags=["solution", "defaults-only"]
# With the default parameters, the bias halves with the effect. The SE comes from the ordinary flow of
# bookings, and hardly moves. To win back a halved signal we must halve the SE, and that takes four
# times as long.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} The price of caution
# :label: planning-caution
# A site treats only a share $a_C = 0.2$ of its customers. Take the effect to be small and each arm's
# bookings to be a [Poisson stream](variance.ipynb), and show that CR's variance is proportional to
# $1/\big(a_C\,(1 - a_C)\big)$. How much longer must the site run than it would with equal arms, for the
# same SE?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Give the mean and the variance of each arm's count of bookings. …
# 2. Scale each count as CR does, and add the two variances. …
# 3. Compare $a_C = 0.2$ with $a_C = 0.5$. By what factor must the test be longer? …

# %% [markdown] tags=["solution"]
# :::{solution-start} planning-caution
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Let $N$ listings be booked at a rate $Q$ each, for $T$ days. The treated arm collects about
# $a_C\,QNT$ bookings, and a Poisson count's variance equals its mean. CR divides that count by
# $a_C\,NT$, which leaves a variance of $Q/(a_C\,NT)$. Adding the control arm's gives
#
# $$
# \begin{aligned}
# \text{SE}^2 &\approx \frac{Q}{NT}\left(\frac{1}{a_C} + \frac{1}{1 - a_C}\right) \\
# &= \frac{Q}{NT}\cdot\frac{1}{a_C\,(1 - a_C)}.
# \end{aligned}
# $$
#
# The last factor is 4 with equal arms and 6.25 at 20%, so the cautious test must run about 1.56 times
# as long.

# %% tags=["solution", "remove-input"]
ratio = (
    forecast("CR", ts.Design(treated_customers=0.2), days)["se"]
    / forecast("CR", halves["CR"], days)["se"]
) ** 2
prose.say(f"""For our site, `ts.predict` puts the ratio of the two variances at {ratio:.2f}. A large
    effect would move it away from our simple answer, because the two arms then book at different
    rates.""")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Skip the first days
# :label: planning-skip
# The transient adds to LR's bias, so a colleague suggests throwing away the first days of the test.
# Keep the end of the test where it is, and use `ts.predict` to see whether that lowers LR's RMSE.
# :::


# %% tags=["student", "remove-cell"]
def my_rmse(first):
    """LR's RMSE in bookings a day, if we count from day `first` onwards."""
    # ts.predict takes a window, and start="control" begins from today's market.
    return ...


my_starts = days * np.array([0, 1 / 7, 1 / 3, 2 / 3])
my_skips = {"RMSE": [my_rmse(first) for first in my_starts]}
my_skips


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_skips(answer):
    def errors(start):
        windows = [(share * days, days) for share in (0, 1 / 7, 1 / 3, 2 / 3)]
        tables = (
            ts.predict(market, "LR", n_listings, window=w, start=start)
            for w in windows
        )
        return n_listings * pd.concat(tables)["rmse"]

    truth = {"RMSE": errors("control")}
    slips = {
        "`ts.predict` answers per listing, so scale up.": {
            "RMSE": truth["RMSE"] / n_listings
        },
        'Pass `start="control"`, or the site opens empty.': {
            "RMSE": errors("free")
        },
    }
    return prose.check(answer, truth, "Every window closes at `days`.", slips)


check_skips(globals().get("my_skips"))


# %% [markdown] tags=["student", "remove-cell"]
# **Your conclusion.**
#
# - Whether skipping pays here, and when it would: …

# %% [markdown] tags=["solution"]
# :::{solution-start} planning-skip
# :class: dropdown
# :::


# %% tags=["solution"]
def skipping(first):
    options = {"window": (first, days), "start": "control"}
    errors = ts.predict(market, "LR", n_listings, **options)
    return n_listings * errors.loc["LR"]


starts = days * np.array([0, 1 / 7, 1 / 3, 2 / 3])
skipped = pd.DataFrame({first: skipping(first) for first in starts}).T

# %% tags=["solution", "remove-input"]
best = skipped["rmse"].idxmin()
prose.say(f"""The table gives LR's errors in bookings a day. Of these choices, the RMSE is least
    when we skip {f"{best:.3g} days" if best else "nothing"}.""")
show_errors(skipped.rename(index="{:.3g}".format).rename_axis("days skipped"))

# %% [markdown] tags=["solution"]
# Skipping removes only the transient's part of the bias, and it leaves fewer days over which to average
# the noise. It pays only when that part of the bias is large beside the SE.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_skips({"RMSE": skipped["rmse"]}).status == "right"
assert check_skips({"RMSE": skipped["rmse"] / n_listings}).status == "wrong"

# %% [markdown]
# ## In the paper
#
# Section 7 shows that the best estimator depends on the market, and Section 9 notes that some
# treatments can be randomised on only one side. The calibration, the forecasts and the
# comparison of two kinds of site are ours.
