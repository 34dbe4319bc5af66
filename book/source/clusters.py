# %% [markdown]
# # Randomising clusters
#
# Researchers at Airbnb and MIT once tested a change of fees in two ways at the same time. In one
# experiment, listings were put into treatment or control one by one. In the other, similar listings
# were first gathered into groups, and each group was assigned as a whole, so that close rivals shared
# an arm. The two experiments disagreed. The authors put 32.6% of the first estimate down to
# interference ([Holtz and others](references.md), in their 2020 preprint; the later journal version
# says at least 20%).
#
# A group that is assigned as a whole is called a **cluster**. The idea is so simple that it raises a
# question for our lodging site: *why go to the trouble of a two-sided experiment, when we could give
# the badge to one town and compare it with another?*
#
# In this chapter you will see when that works, and when a two-sided experiment is the better choice.

# %% tags=["parameters"]
preferred_utility: float = 0.5  # x, the appeal of a customer's preferred town
utility_ratio: float = 1.3  # the badge multiplies every utility by this
preference_ratios: list[float] = [0.0, 0.25, 0.5, 0.75, 1.0]  # values of y/x
balances: list[float] = [0.1, 1.0, 10.0]  # values of λ/τ to simulate
n_listings: int = 5000  # listings in the market
runs: int = 500  # simulated experiments per design
seed: int = 0  # fixes the random numbers

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from scipy.interpolate import CubicSpline

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("n_listings", n_listings, at_least=20)
prose.require("preferred_utility", preferred_utility, above=0)
prose.require("utility_ratio", utility_ratio, above=0)
prose.require("balances", balances, above=0, many=True)
prose.require(
    "preference_ratios", preference_ratios, at_least=0, at_most=1, many=True
)

preference_ratios = sorted({float(ratio) for ratio in preference_ratios})
balances = sorted({float(b) for b in balances})
balance = min(balances, key=lambda b: abs(np.log(b)))
CONTROL, TREATED = plots.COLORS[:2]

# %% [markdown]
# ## Two towns
#
# Our site has two towns with equal numbers of listings, one on the coast and one in the hills. Half
# the customers prefer each. A coin decides which town gets the badge. The towns mirror each other, so
# let us say that the coin chose the coast.
#
# A listing has utility $x$ for a customer who prefers its town, and a utility $y$, no larger than $x$,
# for one who does not. The badge multiplies both by `utility_ratio`.

# %% tags=["hide-input"]
# figure: clusters-figure-1
# caption: The two towns. Every listing on the coast has the badge (a star). The dashed arrows cross
#   the border, and they are the only way in which one town can affect the other.
# alt: Two groups of customers above two towns. Each group has a thick arrow to the town that it
#   prefers and a thin dashed arrow to the other. Every house on the coast has a star, and no house
#   in the hills has one.
HOUSE = [(-1, -1), (1, -1), (1, 0.3), (0, 1.2), (-1, 0.3), (-1, -1)]
figure, ax = plt.subplots(figsize=(4.8, 3.5))
ax.set(xlim=(-5, 5), ylim=(-0.8, 6.6))
ax.axis("off")
centred = {"ha": "center", "va": "center"}
for side, town, color in [(-1, "coast", TREATED), (1, "hills", CONTROL)]:
    middle = 2.55 * side
    ax.text(
        middle, 6.1, f"customers who\nprefer the {town}", size=11, **centred
    )
    people = middle + np.linspace(-1, 1, 5)
    ax.plot(people, [5.25] * 5, "o", ms=6, color="#555555")
    ax.plot(people, [4.92] * 5, "^", ms=10, color="#555555")
    ax.add_patch(
        plt.Rectangle((middle - 2.2, 0), 4.4, 2, color=color, alpha=0.12, lw=0)
    )
    across, up = np.meshgrid(middle + np.linspace(-1.5, 1.5, 4), [0.5, 1.42])
    ax.plot(across.ravel(), up.ravel(), ls="", marker=HOUSE, ms=23, color=color)
    if town == "coast":
        ax.plot(
            across.ravel(), up.ravel() - 0.04, "*", ms=11, color="white", mew=0
        )
    arm = "treated" if town == "coast" else "control"
    ax.text(
        middle,
        -0.45,
        f"{town}: {arm}",
        size=11,
        weight="bold",
        color=color,
        **centred,
    )
    thick = {
        "arrowstyle": "-|>",
        "color": "#333333",
        "lw": 3.5,
        "mutation_scale": 18,
    }
    ax.annotate("", (middle, 2.1), (middle, 4.55), arrowprops=thick)
    thin = thick | {"lw": 1.2, "ls": "--"}
    ax.annotate("", (-1.5 * side, 2.1), (1.9 * side, 4.55), arrowprops=thin)
    ax.text(
        middle + 1.25 * side,
        3.4,
        "first choice,\nutility $x$",
        size=10,
        **centred,
    )
ax.text(0, 4.35, "second choice,\nutility $y$", size=9, **centred)
ax.plot([0, 0], [-0.1, 2.2], ":", color="#555555")
plots.show()


# %% [markdown]
# The **preference ratio** $y/x$ is the dial that we shall turn. At 0 the towns are separate markets.
# At 1 nobody cares which town they stay in, and the border is only a line on a map.
#
# ## A thousand customers, by hand
#
# Start with a market so slack that every listing is free, and send in 1,000 customers, 500 of each
# kind. A customer [chooses as usual](model.ipynb), with chances in proportion to weights. A town's weight is
# its share of the listings, here ½, times their utility to her. Booking nothing has weight 1. Set the dial
# halfway, at $y/x = 1/2$.


# %%
def utilities(ratio):
    """A row for each kind of customer, and a column for each town."""
    return preferred_utility * np.array([[1, ratio], [ratio, 1]])


def bookings(ratio, on_coast, in_hills):
    """Each town's bookings, if its utilities are multiplied as given."""
    weight = 0.5 * utilities(ratio) * [on_coast, in_hills]
    chance = weight / (1 + weight.sum(axis=1, keepdims=True))
    return 500 * chance.sum(axis=0)


# %% tags=["hide-input"]
nowhere = bookings(0.5, 1, 1)
everywhere = bookings(0.5, utility_ratio, utility_ratio)
experiment = bookings(0.5, utility_ratio, 1)


# %% tags=["remove-input"]


(sea, hill), (other_sea, other_hill) = 0.5 * utilities(0.5) * [utility_ratio, 1]
first, second = sea / (1 + sea + hill), other_sea / (1 + other_sea + other_hill)
prose.say(f"""
    Take a customer who prefers the coast, where the listings have the badge.

    - The coast's weight for her is
    ½ × {preferred_utility:g} × {utility_ratio:g} = {sea:.4g}.
    - The weight of the hills is
    ½ × {preferred_utility / 2:g} = {hill:.4g}.
    - So she books on the coast with chance
    {sea:.4g} / (1 + {sea:.4g} + {hill:.4g}) = {first:.4f}.

    For a customer who prefers the hills, the same steps give a chance of {second:.4f} of booking on
    the coast. The coast can therefore expect
    500 × ({first:.4f} + {second:.4f}) = {experiment[0]:.1f} bookings. The table adds
    the two worlds that the site would like to compare.
""")
worlds = pd.DataFrame(
    [nowhere, everywhere, experiment],
    pd.Index(
        ["nowhere", "everywhere", "on the coast only"], name="The badge is"
    ),
    ["Coast", "Hills"],
)
prose.table(worlds.assign(Total=worlds.sum(axis=1)), ".1f")

truth, estimate = (
    everywhere.sum() - nowhere.sum(),
    2 * (experiment[0] - experiment[1]),
)
sealed_truth = (
    bookings(0, utility_ratio, utility_ratio) - bookings(0, 1, 1)
).sum()
sealed_estimate = 2 * bookings(0, utility_ratio, 1) @ [1, -1]
if utility_ratio == 1:
    reason = "This badge does nothing, so nobody changes town because of it, and the two agree."
else:
    moves = (
        "draws customers from" if utility_ratio > 1 else "drives customers to"
    )
    reason = f"""The experiment exaggerates, because the badge {moves} the hills. The coast gets
        {experiment[0]:.1f} bookings where a launch would give it {everywhere[0]:.1f}, and the
        hills get {experiment[1]:.1f} where they would have had {nowhere[1]:.1f}. **A booking that
        changes town is counted twice**, as one town's gain and as the other's loss, although the
        site has gained nothing."""
prose.say(f"""
    A launch would change bookings by {everywhere.sum():.1f} − {nowhere.sum():.1f} =
    **{prose.number(truth)}**. The site sees only the last row. It subtracts the hills from the coast, and
    doubles the gap because each town is half of the site:
    2 × ({experiment[0]:.1f} − {experiment[1]:.1f}) = **{prose.number(estimate)}**.

    {reason}

    Now seal the border, with $y = 0$. The same arithmetic gives an estimate of
    {prose.number(sealed_estimate)} for a true change of {prose.number(sealed_truth)}. Each town is then a small
    copy of one of the two worlds, and the comparison is exact.
""")


# %% [markdown]
# What we have just computed is the **Cluster** estimator. Let $Q_{11}$ and $Q_{10}$ be the
# [booking rates](designs.ipynb) of the treated and the control listings, and $a_L$ the share of
# listings treated, here a half. Then
#
# $$
# \widehat{\text{GTE}}^{\text{Cluster}} = \frac{Q_{11}}{a_L} - \frac{Q_{10}}{1 - a_L}.
# $$
#
# This is the formula of listing-side randomisation (LR). All that has changed is *which* listings are
# treated.
#
# From here on the package does the sums, and lets listings fill up. The design `coast_only` treats all of the first town
# and none of the second.


# %%
def towns(ratio, balance=balance):
    return ts.Market(
        utility=utilities(ratio),
        treated_utility=utility_ratio * utilities(ratio),
        arrival_rate=balance,
    )


coast_only = ts.Design(treated_listings=[1, 0])

# %% tags=["hide-input"]
per_customer = ts.limit_booking_rates(towns(0.5), coast_only, "demand")
hills, coast = 1000 * per_customer[1]  # control listings, treated listings
assert np.allclose([coast, hills], experiment)

# %% [markdown]
# ## Turn the dial
#
# The experiment is right if the coast behaves as it would with the badge everywhere, and the hills as
# they would with the badge nowhere. Move the slider to see how far each town strays from its role.

# %% tags=["hide-input"]
# figure: clusters-figure-2
# caption: The leak across the border, in the mean field. Each town's change in bookings is measured
#   from a site with no badge, and its dashed line is the world that it should imitate. The two
#   shaded gaps add up to Cluster's bias.
ratios = np.linspace(0, 1, 21).round(2)
GROWS, FIXED = "grows", "is held fixed"


def leak(ratio, appeal):
    shrunk = utilities(ratio) / (1 + ratio if appeal == FIXED else 1)
    market = towns(ratio).replace(
        utility=shrunk, treated_utility=utility_ratio * shrunk
    )
    before, table = (
        ts.booking_rates(market).sum(),
        ts.predict(market, ["Cluster", "LR"]),
    )
    hills, coast = (2 * ts.booking_rates(market, coast_only)[1] - before).round(
        11
    )
    biases = prose.relative(table)[0]["bias"]
    gte = table["gte"].iloc[0]
    return {
        "coast": coast,
        "hills": hills,
        "gte": gte,
        "conversion": before / balance,
        **biases,
    }


leaks = {
    a: pd.DataFrame([leak(r, a) for r in ratios], ratios)
    for a in (GROWS, FIXED)
}
both = pd.concat(leaks)
has_effect = both["gte"].all()


def sized(value):
    """An error from `prose.relative`, in words."""
    if has_effect:
        return f"{abs(value):{'.2g' if abs(value) < 1 else '.1f'}}% of the GTE"
    return f"{abs(value):.2g} {prose.BOOKING_RATE}"


def limits(values):
    low, high = min(values.min(axis=None), 0), max(values.max(axis=None), 0)
    return low - 0.06 * (high - low), high + 0.06 * (high - low)


def draw(ratio, appeal):
    curves, dial = (
        leaks[appeal],
        {"x": (-0.03, 1.03), "xlabel": "preference ratio y/x"},
    )
    here = curves.loc[ratio]
    by_town = live.Chart(
        "Change in each town's bookings",
        y=limits(1000 * both[["coast", "hills", "gte"]]),
        ylabel="per 1,000 listings per unit time",
        **dial,
    )
    roles = [
        ("coast", "everywhere", curves["gte"], TREATED),
        ("hills", "nowhere", 0, CONTROL),
    ]
    for town, world, ideal, color in roles:
        by_town.band(ratios, 1000 * curves[town], 1000 * ideal, color)
        by_town.line(ratios, 1000 * curves[town], color, town)
        by_town.line(ratios, 1000 * ideal, color, f"badge {world}", dashed=True)
        by_town.point(ratio, 1000 * here[town], color)
    unit = "% of the GTE" if has_effect else "per listing per unit time"
    biases = live.Chart(
        "Bias", y=limits(both[["Cluster", "LR"]]), ylabel=unit, **dial
    )
    for name in ("LR", "Cluster"):
        biases.line(ratios, curves[name], plots.style(name)["color"], name)
        biases.point(ratio, here[name], plots.style(name)["color"])
    words = f"""With no badge, {here["conversion"]:.1%} of customers book, and
        {ratio / (1 + ratio):.0%} of their bookings cross the border. Cluster's bias is
        **{sized(here["Cluster"])}**, and LR's is {sized(here["LR"])}."""
    return [by_town, biases, live.text(words)]


live.figure(
    draw,
    live.Slider("Preference ratio y/x", ratios, start=0.25, form=".2f"),
    live.Choice("Total appeal x + y", [GROWS, FIXED]),
)

# %% tags=["remove-input"]
grown, held = leaks[GROWS], leaks[FIXED]
if has_effect:
    prose.say(f"""
        At λ/τ = {balance:g} and $y/x = 0.25$, one booking in five crosses the border. That is enough
        to give Cluster {grown["Cluster"][0.25] / grown["LR"][0.25]:.0%} of LR's
        bias. At $y/x = 1$ Cluster has all of it. The towns are then interchangeable, so treating
        one of them is the same as treating a random half of the listings.

        LR ignores the towns, so why does its own bias move, from {sized(grown["LR"][0.0])} to
        {sized(grown["LR"][1.0])}? **The dial does two things.** Raising $y$ from 0 to $x$ opens the
        border, but it also doubles the total appeal $x + y$ of what a customer sees. Conversion goes from {grown["conversion"][0.0]:.1%} to
        {grown["conversion"][1.0]:.1%}, and that changes how hard listings compete.

        Now choose "is held fixed". This lowers $x$ as $y$ rises, so that $x + y$ stays the same and
        only the border changes. LR's line is then flat, and
        Cluster's bias runs from zero to {sized(held["Cluster"][1.0])}. The rest of this chapter
        follows the paper, which keeps $x$ fixed and lets the total appeal grow.
    """)
else:
    prose.say("""
        This badge does nothing, so every line lies at zero. Notice still that the dial does two
        things. Raising $y$ from 0 to $x$ opens the border, and it also doubles the total appeal
        $x + y$ of what a customer sees, so that more customers book.
    """)

# %% [markdown]
# ## Clusters or two sides?
#
# The [two-sided estimator TSRI-2](tsr_estimators.ipynb) does not need to know where the border runs. It lets
# interference happen, measures it and subtracts it, and it [pays for that in noise](variance.ipynb).
# The root mean squared error (RMSE) judges that trade, by combining the bias with the standard error.

# %% tags=["hide-input"]
# figure: clusters-figure-3
# caption: Cluster against TSRI-2 as the border opens (the paper's Figure 4). Lines are predictions
#   from the last chapter's formula, and points are simulations with 95% intervals.
#   The lower RMSE marks the better choice.
# alt: Three panels: the bias, standard error and RMSE of Cluster and TSRI-2 against the preference
#   ratio, as predicted lines and simulated points.
NAMES = [*ts.ESTIMATORS, "Cluster"]
studies = {
    ratio: ts.study(towns(ratio), NAMES, n_listings, runs, seed=seed + step)
    for step, ratio in enumerate(preference_ratios)
}

simulated = pd.concat(studies)
predicted = pd.concat(
    {r: ts.predict(towns(r), NAMES, n_listings) for r in ratios}
)
PAIR = ["Cluster", "TSRI-2"]
of_pair = (
    table[table.index.isin(PAIR, level=1)] for table in (simulated, predicted)
)
plots.compare(*of_pair, xlabel="preference ratio $y/x$")
plots.show()

# %% tags=["remove-input"]
values, unit = prose.relative(simulated[simulated.index.isin(PAIR, level=1)])
prose.say(f"""
    Each point comes from {runs:,} simulated experiments on {n_listings:,} listings, at
    λ/τ = {balance:g}. The table gives the RMSE, in {unit}, and
    calls a tie where the two intervals overlap.
""")
table = values["rmse"].unstack()[PAIR].rename_axis("$y/x$")
leaders = [prose.lowest(study.loc[PAIR]) for study in studies.values()]
table["Better"] = [
    names[0] if len(names) == 1 else "a tie" for names in leaders
]
prose.table(table, ".1f" if has_effect else ".2g")

# %% [markdown] tags=["defaults-only"]
# At the defaults the two have opposite strengths. Cluster has little noise, because it compares two halves of
# the market and makes no correction, but its bias climbs as soon as the towns overlap. TSRI-2 is about
# twice as noisy, and its bias hardly changes with the dial.

# %% [markdown]
# ### It depends on the size of the site
#
# More listings shrink the noise but not the bias, so a large site can afford a noisy estimator that
# a small one cannot. The next figure includes TSRI-1, which makes a smaller correction than TSRI-2.

# %% tags=["hide-input"]
# figure: clusters-figure-4
# caption: Which of three estimators has the least predicted RMSE, for each preference ratio and
#   size of site. The dashed line is the size that we simulated.
# alt: A map over the preference ratio and the number of listings, coloured by which of Cluster,
#   TSRI-1 and TSRI-2 has the least predicted RMSE.
fine = np.linspace(0, 1, 501)
rivals = ["Cluster", "TSRI-1", "TSRI-2"]
bias, se = (
    CubicSpline(ratios, predicted[metric].unstack()[rivals])(fine)
    for metric in ("bias", "se")
)
sizes = np.geomspace(min(100, n_listings / 2), max(1e6, 10 * n_listings), 200)
errors = np.hypot(bias, se * np.sqrt(n_listings / sizes)[:, None, None])
choice = (errors <= 1.0001 * errors.min(axis=-1, keepdims=True)).argmax(axis=-1)

figure, ax = plt.subplots(figsize=(6.4, 3.6))
colors = [plots.style(name)["color"] for name in rivals]
ax.pcolormesh(
    fine, sizes, choice, cmap=ListedColormap(colors), vmin=-0.5, vmax=2.5
)
ax.axhline(n_listings, color="black", ls="--", lw=1)
plots.log_axis(ax, "y")
ax.yaxis.set_major_formatter("{x:,.0f}")
ax.set(
    xlim=(0, 1),
    ylim=sizes[[0, -1]],
    xlabel="preference ratio $y/x$",
    ylabel="listings",
)
patches = [plt.Rectangle((0, 0), 1, 1, color=color) for color in colors]
figure.legend(patches, rivals, loc="outside lower center", ncols=3)
plots.show()


# %% tags=["remove-input"]
def overtaking(size):
    ours, _, theirs = np.hypot(bias, se * np.sqrt(n_listings / size)).T
    behind = fine[ours > 1.005 * theirs]
    if not behind.size:
        return "TSRI-2 is never clearly ahead of Cluster"
    if behind[0] == 0:
        return "TSRI-2 is ahead of Cluster even with the border sealed"
    if behind[0] < 0.01:
        return "TSRI-2 overtakes Cluster almost as soon as the border opens"
    return f"""TSRI-2 overtakes Cluster at $y/x = {behind[0]:.2f}$, where
        {behind[0] / (1 + behind[0]):.0%} of bookings cross the border"""


prose.say(f"""
    With {n_listings:,} listings, {overtaking(n_listings)}. With {sizes[-1]:,.0f} listings,
    {overtaking(sizes[-1])}.
""")

# %% [markdown]
# ### Do separate towns help the other designs?
#
# They do not. Customer-side randomisation (CR), LR and the two-sided design all randomise *within*
# each town, so the treated and control arms still compete there, however well the border is sealed.

# %% tags=["hide-input"]
# figure: clusters-figure-5
# caption: All six estimators (the paper's Figure 5), with predicted lines and simulated points.
#   Only Cluster's bias responds to the border itself. The others respond to the total appeal, which
#   doubles along the axis.
# alt: Three panels: the bias, standard error and RMSE of all six estimators against the preference
#   ratio, as predicted lines and simulated points.
axes = plots.compare(simulated, predicted, xlabel="preference ratio $y/x$")
axes[0].figure.set_figheight(3.9)
plots.show()

# %% tags=["remove-input"]
at_zero = prose.relative(predicted.loc[0.0])[0]["bias"]
if has_effect:
    hidden = np.allclose(
        *(predicted["bias"].xs(name, level=1) for name in ("CR", "LR"))
    )
    prose.say(f"""
        With the border sealed, where Cluster has no bias, CR's is {sized(at_zero["CR"])}
        and TSRI-1's is {sized(at_zero["TSRI-1"])}.
        {"CR and LR have the same bias at this balance, so one line hides the other." * hidden}
    """)

# %% [markdown]
# ### Slack and tight markets
#
# Now we vary the market balance $\lambda/\tau$, at the lowest of our preference ratios.

# %% tags=["hide-input"]
# figure: clusters-figure-6
# caption: Cluster against TSRI-2 from a slack market to a tight one (the paper's Figure 6).
#   Points are simulations with 95% intervals. In “Simulated bias” the lines only join the points,
#   and elsewhere they are predictions. Compare standard errors
#   only within one balance, because the paper runs a slack market for longer.
# alt: Four panels: the mean-field bias, the simulated bias, the standard error and the RMSE of
#   Cluster and TSRI-2 against market balance, at
#   the lowest preference ratio.
lowest_ratio = preference_ratios[0]
by_balance = pd.concat(
    {
        b: studies[lowest_ratio].loc[PAIR]
        if b == balance
        else ts.study(
            towns(lowest_ratio, b), PAIR, n_listings, runs, seed=seed + step
        )
        for step, b in enumerate(balances, start=len(studies))
    }
)
sweep = np.geomspace(min(balances[0], 0.1), max(balances[-1], 10), 21)
over_balance = pd.concat(
    {b: ts.predict(towns(lowest_ratio, b), PAIR, n_listings) for b in sweep}
)
figure, grid = plt.subplots(2, 2, figsize=(plots.WIDTH, 5.9))
figure.get_layout_engine().set(hspace=0.08)
panels = {
    "Mean-field bias": (None, over_balance, "bias"),
    "Simulated bias": (by_balance, None, "bias"),
    "Standard error": (by_balance, over_balance, "se"),
    "RMSE": (by_balance, over_balance, "rmse"),
}
look = {"xlabel": "market balance λ/τ", "logx": True}
for ax, (title, (*tables, metric)) in zip(
    grid.flat, panels.items(), strict=True
):
    plots.compare(*tables, metrics=[metric], axes=[ax], **look)
    ax.set_title(title)
grid[0, 0].sharey(grid[0, 1])
grid[0, 0].autoscale(axis="y")
plots.legend(figure, PAIR)
plots.show()

# %% tags=["remove-input"]
rmse = over_balance["rmse"].unstack()
advantage = rmse["TSRI-2"] / rmse["Cluster"]
prose.say(f"""
    At $y/x = {lowest_ratio:g}$, Cluster does best against TSRI-2 near
    λ/τ = {float(f"{advantage.idxmax():.1g}"):g}, where TSRI-2's predicted RMSE is
    {advantage.max():.1f} times Cluster's. At λ/τ = {sweep[-1]:g} that factor is
    {advantage.iloc[-1]:.1f}. In a tight enough market, listings no longer compete for customers, so
    it matters little how they are grouped.
""")


# %% [markdown]
# ## A sample of two
#
# The paper says plainly that this market is the best case for clusters: the site knows where the
# border runs, and the towns are identical. Real towns differ, and what follows is our own look at that.
#
# Seal the border, but give the coast a head start by making it a little more appealing. If the coast is treated, its head start is credited to the badge. If the hills
# are treated, it is subtracted.


# %% tags=["hide-input"]
# figure: clusters-figure-7
# caption: Predicted RMSE with a sealed border and unlike towns. Cluster's RMSE counts both ways
#   that the coin can fall. TSRI-2 randomises within each town, so a head start falls on both of its
#   arms.
# alt: The predicted RMSE of Cluster, over both tosses of the coin, and of TSRI-2, against the
#   coast's head start in utility.
def unlike_towns(head_start):
    utility = preferred_utility * np.diag([1 + head_start, 1])
    treated = utility_ratio * utility
    return towns(0).replace(utility=utility, treated_utility=treated)


def both_tosses(market):
    hills_only = ts.Design(treated_listings=[0, 1])
    return pd.concat(
        ts.predict(market, "Cluster", n_listings, design=design)
        for design in (coast_only, hills_only)
    )


head_starts = np.array([0.0, 1, 2, 3, 4, 5, 6, 8, 10, 15, 20])
markets = {percent: unlike_towns(percent / 100) for percent in head_starts}
tosses = pd.concat({p: both_tosses(m) for p, m in markets.items()})
two_sided = pd.concat(
    {p: ts.predict(m, "TSRI-2", n_listings) for p, m in markets.items()}
)
two_sided = prose.relative(two_sided)[0]["rmse"].droplevel(1)
over_coin = np.sqrt(
    (prose.relative(tosses)[0]["rmse"] ** 2).groupby(level=0).mean()
)

figure, ax = plt.subplots(figsize=(6.4, 3.3))
for name, curve in zip(PAIR, (over_coin, two_sided), strict=True):
    ax.plot(curve, color=plots.style(name)["color"], label=name)
ax.set(
    xlabel="the coast's extra utility (%)",
    ylim=(0, None),
    xticks=range(0, 21, 5),
)
ax.set_ylabel(f"RMSE, {unit}".replace(" per listing", "\nper listing"))
figure.legend(loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
excess = (over_coin - two_sided).to_numpy()
if excess[0] >= -0.005 * over_coin[0.0]:
    verdict = (
        "With these parameters Cluster had no clear lead over TSRI-2 to lose."
    )
elif excess.max() <= 0:
    verdict = "With these parameters Cluster keeps its lead over TSRI-2 for the whole range."
else:
    after = np.argmax(excess > 0)
    level = np.interp(
        0, excess[after - 1 : after + 1], head_starts[after - 1 : after + 1]
    )
    verdict = f"A head start of about {level:.2g}% cancels Cluster's whole lead over TSRI-2."
tenth = 1000 * tosses.loc[10.0]
heads, tails = tenth["gte"] + tenth["bias"]
prose.say(f"""
    Suppose that the coast is 10% more appealing. A launch would change bookings by
    {prose.number(tenth["gte"].iloc[0], ".3g")} per 1,000 listings per unit time. Even with no noise, the
    experiment reports {prose.number(heads, ".3g")} if the coin picks the coast, and {prose.number(tails, ".3g")}
    if it picks the hills. {verdict}
""")


# %% [markdown]
# The two reports average to the truth, which is no comfort to a site that tosses the coin once. **As far as differences between towns go, this
# experiment has a sample size of two.**
#
# ### Use the past, and pair the towns
#
# Sites have two remedies. A town's head start was visible before the test, so they compare each town's *change* in bookings. More generally, they regress on the earlier
# bookings, which is known as **CUPED** ([Deng and others](references.md)) and helps LR too. With many towns, they also **pair** those with the most similar pasts, and toss a coin within each pair.


# %%
def in_pairs(before, rng):
    """Each town's arm, with one treated town in each pair of like ones."""
    coins = rng.integers(2, size=len(before) // 2)
    arm = np.empty(len(before), int)
    arm[before.argsort()] = np.c_[coins, 1 - coins].ravel()
    return arm


def cuped(arm, during, before):
    terms = np.c_[arm, before, np.ones(len(arm))]
    return np.linalg.lstsq(terms, during)[0][0]


# %% tags=["hide-input"]
def town_rates(appeal, share, step):
    """One separate town's booking rate in each run, with no badge or with it everywhere."""
    v = appeal * preferred_utility / 2
    town = ts.Market(
        utility=v, treated_utility=utility_ratio * v, arrival_rate=balance
    )
    drawn = ts.simulate(
        town, ts.Design(share, share), town_size, runs, seed=seed + step
    )
    return drawn.booking_rates.sum(axis=(1, 2)), ts.gte(town)


TOWNS = 12
town_size, rng = max(n_listings // TOWNS, 2), np.random.default_rng(seed)
appeals = np.linspace(0.5, 1.5, TOWNS)
simulated_towns = [
    [
        town_rates(appeal, share, 100 + 3 * town + period)
        for town, appeal in enumerate(appeals)
    ]
    for period, share in enumerate([0, 0, 1])
]
pasts, without, with_it = (
    np.array([rates for rates, _ in each]).T for each in simulated_towns
)
towns_gte = np.mean([effect for _, effect in simulated_towns[0]])
rows = []
for before, off, on in zip(pasts, without, with_it, strict=True):
    draws = {
        "a random half": rng.permutation(TOWNS) % 2,
        "in pairs": in_pairs(before, rng),
    }
    row = {}
    for draw_name, arm in draws.items():
        during = np.where(arm, on, off)
        row[draw_name, "plain"] = (
            during[arm == 1].mean() - during[arm == 0].mean()
        )
        row[draw_name, "CUPED"] = cuped(arm, during, before)
    rows.append(pd.Series(row))
remedies = np.sqrt(((pd.DataFrame(rows) - towns_gte) ** 2).mean()).unstack()[
    ["plain", "CUPED"]
]

# %% tags=["remove-input"]
scale = 100 / abs(towns_gte) if has_effect else 1
prose.say(f"""We simulated {runs:,} tests on {TOWNS} separate towns, whose utilities range from half
    of $x$ to one and a half times it. The earlier period is as long as the test. Here is the
    RMSE, in {unit}.""")
prose.table(
    (scale * remedies).rename_axis("Towns treated"),
    ".0f" if has_effect else ".2g",
)

# %% [markdown]
# Neither remedy removes a passing difference, such as one town's festival, and we simulated none. And cutting a market into more pieces usually makes more
# borders, which brings back the leak.
#
# ## Key ideas
#
# - A cluster design treats whole groups of listings, so that rivals share an arm.
# - With separate, identical clusters it has no bias. As customers grow indifferent between the
#   clusters, it turns into LR.
# - A two-sided experiment does not need to know where the clusters are. Its case is strongest where clusters overlap, and the site is
#   large enough to absorb its noise.
# - Differences between clusters add an error that more listings do not shrink. Pairing and CUPED remove the part that earlier bookings predict.
#
# ## Exercises
#
# :::{exercise} Predict, then run
# :label: clusters-wrong-map
# The towns are separate ($y = 0$), but the site's map is faulty: a share $m$ of each town's listings is
# filed under the other town, and so gets the wrong arm. What is Cluster's bias at $m = 1/2$? At
# $m = 1/10$, will it be more or less than a fifth of that?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - Cluster's bias at $m = 1/2$: …
# - At $m = 1/10$, more or less than a fifth of that: …


# %% tags=["student", "remove-cell"]
def my_bias(m):
    """Cluster's bias if a share m of each town's listings has the wrong arm."""
    # ts.Design(treated_listings=[a, b]) treats a share of each town.
    # Pass it as the design to ts.predict(towns(0), "Cluster").
    return ...


{m: my_bias(m) for m in (0, 0.1, 0.5)}

# %% [markdown] tags=["solution"]
# :::{solution-start} clusters-wrong-map
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# At $m = 1/2$ half of each town is treated, which is LR. Interference comes from pairs of listings that
# share a town but not an arm. The share of such pairs is $2m(1 - m)$, against a half under LR. So a
# fair guess is $4m(1 - m)$ times LR's bias. At $m = 1/10$ that is 36% of it, well over a fifth.

# %% tags=["solution"]
misfiled = {}
for m in (0, 0.05, 0.1, 0.25, 0.5):
    faulty = ts.Design(treated_listings=[1 - m, m])
    misfiled[m] = ts.predict(towns(0), "Cluster", design=faulty)

values, unit = prose.relative(pd.concat(misfiled, names=["$m$"]))
found = values["bias"].droplevel(1)
guess = 4 * found.index * (1 - found.index) * found[0.5]
prose.table(pd.DataFrame({f"Bias, {unit}": found, "Our guess": guess}))

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} The cost of one coin
# :label: clusters-one-coin
# Two separate towns of equal size have booking rates per listing of $c_1$ and $c_2$ without the badge,
# and $t_1$ and $t_2$ with it. Show that in the mean field Cluster is unbiased over the toss of the
# coin, and find its standard deviation. Does a badge that does nothing make that zero?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Write the estimate for each way that the coin can fall. …
# 2. Average the two, and compare with the GTE. …
# 3. Find how far each lies from that average. …
# 4. Put $t_1 = c_1$ and $t_2 = c_2$. What is left? …

# %% [markdown] tags=["solution"]
# :::{solution-start} clusters-one-coin
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The estimate is $t_1 - c_2$ or $t_2 - c_1$, with equal chances. Their mean is
# $\tfrac12(t_1 + t_2) - \tfrac12(c_1 + c_2)$, which is the GTE. Each lies half their difference from it,
# so the standard deviation is
#
# $$
# \tfrac12\,|(t_1 - t_2) + (c_1 - c_2)|.
# $$
#
# If the badge does nothing, this is $|c_1 - c_2|$: the site reports the gap between the towns as an
# effect. To check the formula, we use the fact that with $\tau = 1$ a town's booking rate equals its
# occupancy.

# %% tags=["solution"]
unlike = unlike_towns(0.1)
launched = unlike.replace(utility=unlike.treated_utility)
c1, c2 = 1 - ts.steady_state(unlike) / 0.5  # each town is half the site
t1, t2 = 1 - ts.steady_state(launched) / 0.5
spread = abs((t1 - t2) + (c1 - c2)) / 2

errors = both_tosses(unlike)["bias"]
assert np.allclose(errors, [spread, -spread], atol=1e-12)
size = prose.of_gte(spread, ts.gte(unlike))
prose.say(f"With a 10% head start, either toss is out by {size}.")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} More towns
# :label: clusters-more-towns
# A site has many separate towns of equal size. To spread their utilities evenly, cut the range from $0.8x$
# to $1.2x$ into one slice for each town, and take the middle of each slice. The site treats a random half of the towns. Using mean-field booking rates, find the error that the draw
# alone causes with 2, 8 and 32 towns. How much does it help to pair each town with its nearest
# neighbour in appeal, and treat one of each pair?
# :::


# %% tags=["student", "remove-cell"]
def my_booked(appeal):
    """The booking rate per listing of a town whose utility is appeal × x."""
    # Two such towns are towns(0), with the utility appeal * utilities(0).
    return ...


def my_spread(count, paired):
    """The estimate's standard deviation over at least 4,000 draws of towns."""
    # The estimate is the treated towns' mean rate less the control towns'.
    return ...


my_spreads = {
    count: [my_spread(count, paired=False), my_spread(count, paired=True)]
    for count in (2, 8, 32)
}
my_spreads


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_spreads(answer):
    truth = {}
    for count in (2, 8, 32):
        appeals = 0.8 + 0.4 * (np.arange(count) + 0.5) / count
        # A separate town is a market of one type, whose steady state solves a quadratic.
        v = preferred_utility / 2 * np.outer([1, utility_ratio], appeals)
        b = 1 + v * (towns(0).balance - 1)
        both = (1 - 2 / (b + np.sqrt(b**2 + 4 * v))).sum(axis=0)
        gaps = both[::2] - both[1::2]
        truth[count] = np.array(
            [both.std(ddof=1) / np.sqrt(count), np.linalg.norm(gaps) / count]
        )
    slips = {
        "Each arm holds only half of the towns.": {
            n: truth[n] / 2 for n in truth
        }
    }
    hint = "Treat exactly half of the towns in every draw, and answer in bookings per listing."
    return prose.check(answer, truth, hint, slips, rtol=0.06)


check_spreads(globals().get("my_spreads"))


# %% [markdown] tags=["solution"]
# :::{solution-start} clusters-more-towns
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Separate towns are separate markets, so each has just two possible booking rates, and a draw only
# picks between them. We can read those rates off the two-town market, with its utilities rescaled.
# Then we shuffle the arms within blocks of towns: one block of all the towns, or blocks of two.


# %% tags=["solution"]
def booked(appeal):
    market = towns(0).replace(utility=appeal * utilities(0))
    return ts.booking_rates(market).sum()


rng, spreads = np.random.default_rng(seed), {}
gte = ts.gte(towns(0))
for count in (2, 8, 32):
    appeals = 0.8 + 0.4 * (np.arange(count) + 0.5) / count
    control = np.array([booked(a) for a in appeals])
    treated = np.array([booked(utility_ratio * a) for a in appeals])
    spreads[count] = {}
    for plan, block in {"Random half": count, "Paired": 2}.items():
        arms = np.tile([True, False], 2000 * count).reshape(-1, block)
        chosen = rng.permuted(arms, axis=1).reshape(4000, count)
        estimates = 2 * np.where(chosen, treated, -control).mean(axis=1)
        spreads[count][plan] = estimates.std()
spreads = pd.DataFrame(spreads)
prose.table(spreads.map(prose.of_gte, gte=gte).T.rename_axis("Towns"))

# %% [markdown] tags=["solution"]
# These are standard deviations over 4,000 simulated draws, each good to about 1% of itself. With a
# random half, the error falls only like one over the square root of the number of towns. With pairs it
# falls much faster, though here the site has the luxury of knowing each town's appeal exactly.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
if seed == 0:  # another seed may be unlucky
    assert check_spreads(spreads).status == "right"
if (
    spreads.max(axis=None) > 1e-9
):  # in a very tight market, all towns book alike
    assert check_spreads(spreads / 2).status == "wrong"

# %% [markdown]
# ## In the paper
#
# This chapter covers Section 8 and Appendix B, with Figures 4 to 6. The default utilities are those of
# the paper's cluster example, so they differ from earlier chapters'. The paper writes $\delta$ for
# `utility_ratio`, and $Z$ for the share of listings treated. The predicted standard errors, and all that has no figure in the paper, are ours.

# %% tags=["remove-input"]
even, tight = (
    prose.relative(
        ts.predict(ts.scenario("clustered-0", arrival_rate=b), "LR")
    )[0].bias["LR"]
    for b in (1, 10)
)
prose.say(f"""
    If you read the paper alongside, two slips of the pen may puzzle you. Section 8 lets $y$ range
    from 0 to 1 with $x = 0.5$, and we take it to mean the ratio $y/x$. The caption of Figure 6 puts
    LR's bias at 1.7% of the GTE at λ = 1. In its two towns we find {even:.1f}% there and
    {tight:.1f}% at λ = 10, so the caption seems to mean λ = 10.
""")
