# %% [markdown]
# # Checking the theorems
#
# This appendix is for readers of [the theorems](theorems.ipynb) who want the general formulas, or who
# want to see them tested. A computation cannot prove a theorem, but it can catch a wrong formula or
# wrong code.
#
# We try each of the paper's nine results on a batch of random markets, and see what
# happens when some of their assumptions are dropped. Three additions of our own come at the end: a
# positive treatment that is underestimated, LR's relative bias in a tight market, and an exact symmetry
# between the two sides.

# %% tags=["parameters"]
n_markets: int = 20  # random markets to check beside the paper's
seed: int = 0  # fixes the random numbers

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import twosided as ts
from twosided import plots, prose

plots.use_style()
n_markets, seed = int(n_markets), int(seed)
prose.require("n_markets", n_markets, at_least=1)
prose.require("seed", seed, at_least=0)
KEPT = {"color": plots.COLORS[0], "lw": 2}
BROKEN = {"color": plots.COLORS[1], "lw": 1.6, "ls": "--"}


# %% [markdown]
# ## The markets
#
# Tidy examples hide mistakes, so our random markets have two to four types on each side, and
# every parameter of [the model](model.ipynb) differs between types. The badge raises each utility by a
# different amount. We add the paper's own market, which has one type on each side.
#
# The mean field sees the utility $v$, the chance of being considered $\alpha$ and the outside option
# $\epsilon$ only through one ratio. We call it the *pull* of a listing of type $\theta$ on a customer
# of type $\gamma$:
#
# $$
# g_\gamma(\theta) = \frac{\alpha_\gamma(\theta)\, v_\gamma(\theta)}{\epsilon_\gamma}.
# $$
#
# With the badge it is $\tilde g$. A share $\phi_\gamma$ of the customers have type $\gamma$, and a share
# $\rho(\theta)$ of the listings have type $\theta$. Stays at those listings end at the rate
# $\tau \nu(\theta)$, where $\nu$ (nu, not the utility $v$) is the type's own multiple of the release rate $\tau$.
# The *free mass* $s(\theta)$ is the number of those listings that are free, divided by the
# number of listings on the whole site.


# %% tags=["hide-input"]
def random_market(rng, spread=1.0):
    """`spread` is the standard deviation of the log utilities, and of the log lifts."""
    shape = rng.integers(2, 5, size=2)
    v = 0.3 * rng.lognormal(0, spread, shape)
    customers, listings = (rng.uniform(1, 3, n) for n in shape)
    return ts.Market(
        utility=v,
        treated_utility=v * (1 + 0.25 * rng.lognormal(0, spread, shape)),
        consideration=rng.uniform(0.3, 1, shape),
        outside_option=rng.uniform(0.5, 2, shape[0]),
        relative_release=rng.uniform(0.5, 2, shape[1]),
        customer_shares=customers / customers.sum(),
        listing_shares=listings / listings.sum(),
    )


def ingredients(market):
    """The pulls g and g̃ as [customer type, listing type], then φ, ρ and ν."""
    scale = market.consideration / np.reshape(market.outside_option, (-1, 1))
    g, g_badge = (
        np.broadcast_to(scale * v, market.shape)
        for v in (market.utility, market.treated_utility)
    )
    given = (market.customer_shares, market.listing_shares)
    phi, rho = (
        np.full(n, 1 / n) if shares is None else shares
        for shares, n in zip(given, market.shape, strict=True)
    )
    return g, g_badge, phi, rho, market.relative_release * np.ones_like(rho)


def estimate(name, market, design=None):
    test = ts.estimator(name, market, design)
    return test.estimate(ts.booking_rates(market, test.design))


def agree(solved, formula):
    """Whether the two are within 0.01% of each other."""
    return np.allclose(solved, formula, rtol=1e-4, atol=0)


def tally(passed):
    return f"{'all' if all(passed) else f'{sum(passed)} of the'} {len(passed)} markets"


rng = np.random.default_rng(seed)
paper = ts.scenario("homogeneous")
markets = [paper] + [random_market(rng) for _ in range(n_markets)]


# %% [markdown]
# ## The mean field
#
# The first three results are explained in the chapter on the [mean field](mean_field.ipynb).
#
# - **Proposition 1.** The differential equation (ODE) has one solution from each start, and the free
#   mass of each type stays between 0 and $\rho(\theta)$.
# - **Theorem 1.** Every solution ends at the same steady state. On the way, a quantity $W$ called the
#   Lyapunov function only ever falls.
# - **Theorem 2.** Over a fixed time, a market of $N$ listings stays near the ODE, except with a chance
#   of order $1/N$.
#
# For the first two, we follow each market's ODE from a random state. For the third, we simulate each
# market 20 times with 312 listings and 20 times with 5,000. The largest gap between a run and the ODE
# should shrink like $1/\sqrt N$, so sixteen times the listings should leave a quarter of it.


# %% tags=["hide-input"]
def follow(market):
    g, _, phi, rho, nu = ingredients(market)
    times, start = (
        np.geomspace(0.001, 60, 80),
        rho * rng.uniform(0.01, 1, len(rho)),
    )
    path = ts.trajectory(market, times=times, start=start)
    downhill = (
        np.diff(ts.lyapunov(market, path)).max() < 1e-9
    )  # the solver's error
    end = path[-1]
    bookings = (phi / (1 + g @ end)) @ g * end  # the logit, written out afresh
    rests = agree(end, ts.steady_state(market)) and agree(
        bookings, nu * (rho - end)
    )
    return np.all((path >= 0) & (path <= rho)), downhill and rests


def against_ode(market, n, simulated=None):
    """Each run's largest gap from the ODE, and its mean occupancy over the ODE's."""
    times = np.linspace(0, 1, 21)
    options = {
        "runs": 20,
        "window": (0, 1),
        "times": times,
        "seed": int(rng.integers(2**32)),
    }
    free = ts.simulate(simulated or market, None, n, **options).free / n
    ode = ts.trajectory(market, times=times)
    occupancy = (1 - free.sum(axis=2)).mean(axis=1) / (
        1 - ode.sum(axis=1)
    ).mean()
    return np.linalg.norm(free - ode, axis=2).max(axis=1), occupancy


in_bounds, settles = np.transpose([follow(m) for m in markets])
small, large = (
    np.array([against_ode(m, n) for m in markets]) for n in (312, 5000)
)

# %% tags=["remove-input"]
shrinkage = large[:, 0].mean(axis=1) / small[:, 0].mean(axis=1)
ratios = large[:, 1].ravel()
margin = 1.96 * ratios.std(ddof=1) / np.sqrt(len(ratios))
prose.say(f"""The path stays within its bounds in {tally(in_bounds)}. In {tally(settles)}, $W$
    never rises and the path ends at the steady state, where bookings match releases to 0.01%.

    In the median market, the gap with 5,000 listings is {np.median(shrinkage):.0%} of the gap with
    312. A gap can shrink and still hide a small systematic error, so we also compare
    averages. Over all {len(ratios):,} runs with 5,000 listings, simulated occupancy is
    {ratios.mean():.1%} of the ODE's. Its 95% interval, from {ratios.mean() - margin:.1%} to
    {ratios.mean() + margin:.1%},
    {"includes" if abs(ratios.mean() - 1) <= margin else "misses"} 100%.""")

# %% [markdown]
# Each result needs its assumptions. To show this, we break one at a time in a market of one type.
#
# - For Proposition 1 we take away the outside option, so that every customer must book.
# - For Theorem 1 we let customers follow the crowd, so that utility grows with occupancy.
# - For Theorem 2 we hold the weight of the outside option fixed, where the model has it grow with $N$.

# %% tags=["hide-input"]
# figure: theorem-checks-figure-1
# caption: Three results, each with one assumption dropped (dashed lines). A free share in the grey
#   area is impossible. The panel for Theorem 1 has one line for each starting point. The gaps for
#   Theorem 2 are shares of all listings, and are averages of 20 simulated runs, with 95% intervals.
# alt: Three panels. With no outside option the free mass falls through zero, while with one it
#   levels off. When customers follow the crowd, paths from different starts settle at two different
#   levels, and otherwise at one. The gap between simulation and ODE falls with the number of
#   listings only if the outside option grows with them.
clock = np.linspace(0, 8, 400)


def one_type_path(start, appeal, outside):
    def drift(t, s):
        return (
            1 - s - 2 * appeal(s) * s / (outside + appeal(s) * s)
        )  # λ = 2, τ = 1

    return solve_ivp(drift, (0, 8), [start], t_eval=clock, rtol=1e-8).y[0]


figure, (first, second, third) = plt.subplots(1, 3, figsize=(plots.WIDTH, 3.5))
figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)
no_outside = one_type_path(1, lambda s: 0.315, 0)
first.plot(
    clock,
    one_type_path(1, lambda s: 0.315, 1),
    label="assumptions kept",
    **KEPT,
)
first.plot(clock, no_outside, label="one dropped", **BROKEN)
first.axhspan(-1.1, 0, color="#eeeeee", zorder=0)
first.set(title="Proposition 1:\nno outside option", ylim=(-1.1, 1.1))

crowd = [
    one_type_path(s, lambda s: 0.02 * np.exp(8 * (1 - s)), 1)
    for s in np.linspace(0.1, 1, 7)
]
second.plot(clock, np.transpose(crowd), **BROKEN)
for start in (0.1, 1):
    second.plot(clock, one_type_path(start, lambda s: 0.315, 1), **KEPT)
second.set_title("Theorem 1:\nfollowing the crowd")
for ax in (first, second):
    ax.set(
        xlabel="time (mean stays)",
        ylabel="share of listings free",
        xticks=[0, 4, 8],
    )

sizes = [200, 800, 3200, 12800]
scaled = np.array([against_ode(paper, n)[0] for n in sizes])
fixed = np.array(
    [
        against_ode(paper, n, paper.replace(outside_option=200 / n))[0]
        for n in sizes
    ]
)
for gaps, look in ((scaled, KEPT), (fixed, BROKEN)):
    third.errorbar(
        sizes,
        gaps.mean(axis=1),
        2.09 * gaps.std(axis=1, ddof=1) / 20**0.5,
        **look,
    )
third.set_title("Theorem 2:\nfixed outside option")
third.set(xlabel="listings N", ylabel="largest gap from ODE")
plots.log_axis(third, "x")
plots.log_axis(third, "y")
third.set_xticks([200, 1000, 10000])
figure.legend(loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
prose.say(f"""With no outside option, customers go on booking when nothing is free, and the free
    share turns negative after {clock[np.argmax(no_outside < 0)]:.1f} mean stays. When customers
    follow the crowd, the same market ends with {crowd[0][-1]:.0%} or {crowd[-1][-1]:.0%} of its
    listings free, according to where it began. With a fixed outside option, adding listings widens
    the gap from the ODE, from {fixed[0].mean():.0%} of all listings to {fixed[-1].mean():.0%}.""")


# %% [markdown]
# ## The two limits
#
# Propositions 2 and 3 give an experiment's booking rates in a very slack and a very tight market.
# Take any [design](designs.ipynb), with shares $a_C$ of customers and $a_L$ of listings treated. It
# splits every type into a control arm, numbered 0, and a treated arm, numbered 1. We write $i$ for a
# customer's arm and $j$ for a listing's.
#
# The split types have shares $\phi_{\gamma i}$ and $\rho(\theta, j)$. For example,
# $\phi_{\gamma 1} = a_C\, \phi_\gamma$. Their pulls $g_{\gamma i}(\theta, j)$ equal $\tilde g$ if
# $i = j = 1$, and $g$ otherwise. As usual, $Q_{ij}$ is the rate
# at which customers of arm $i$ book listings of arm $j$. Both results hold every parameter fixed
# except $\lambda$ and $\tau$.
#
# :::{admonition} Proposition 2 (slack markets)
# :class: theorem
# :name: proposition-2
# As $\lambda/\tau \to 0$, customers book as if every listing were free:
#
# $$
# \frac{Q_{ij}}{\lambda} \to \sum_{\gamma} \frac{\phi_{\gamma i}\, A_{\gamma i j}}
# {1 + A_{\gamma i 0} + A_{\gamma i 1}}.
# $$
#
# Here $A_{\gamma i j}$ is the pull of the whole of listing arm $j$:
#
# $$
# A_{\gamma i j} = \sum_\theta g_{\gamma i}(\theta, j)\, \rho(\theta, j).
# $$
# :::
#
# The reason is that in the steady state releases equal bookings, and bookings cannot outrun arrivals. So the occupied mass is at most of the
# order of $\lambda/\tau$, and we may take every listing to be free.
#
# :::{admonition} Proposition 3 (tight markets)
# :class: theorem
# :name: proposition-3
# As $\lambda/\tau \to \infty$, each listing is booked as soon as it is released, and customers share
# the bookings in proportion to their pull:
#
# $$
# \frac{Q_{ij}}{\tau} \to \sum_\theta
# \frac{\rho(\theta, j)\, \nu(\theta)\, G_{\theta i j}}{G_{\theta 0 j} + G_{\theta 1 j}}.
# $$
#
# Here $G_{\theta i j}$ is a listing's pull on the whole of customer arm $i$:
#
# $$
# G_{\theta i j} = \sum_\gamma \phi_{\gamma i}\, g_{\gamma i}(\theta, j).
# $$
# :::
#
# This time bookings cannot outrun releases, so the free mass must shrink to nothing. A customer who
# finds a free listing then has no other to compare it with, and each arm of customers races for it at
# the rate $\lambda G_{\theta i j}$.


# %% tags=["hide-input"]
def limits(market, a_c, a_l):
    """The arrays' axes are [i, j, customer type, listing type]."""
    g, g_badge, phi, rho, nu = ingredients(market)
    pull = np.array([[g, g], [g, g_badge]])
    customers = np.outer([1 - a_c, a_c], phi)[:, None, :, None]
    listings = np.outer([1 - a_l, a_l], rho)[None, :, None, :]
    offer, race = pull * listings, pull * customers  # the terms of A and of G
    slack = customers * offer / (1 + offer.sum(axis=(1, 3), keepdims=True))
    tight = listings * nu * race / race.sum(axis=(0, 2), keepdims=True)
    return slack.sum(axis=(2, 3)), tight.sum(axis=(2, 3))


# %% [markdown]
# We solve each market's mean field at ever more extreme balances, and compare its four booking rates
# with these limits. The design treats 30% of customers and 60% of listings, so that any mix-up of the
# two sides would show.
#
# To break the propositions, we let a second parameter move in the paper's market. On the slack side,
# $\nu$ falls with $\lambda$, so stays get longer as fast as customers get rarer. On the tight side,
# $\epsilon$ grows with $\lambda$, so the larger the crowd is, the less keen its members are.

# %% tags=["hide-input"]
# figure: theorem-checks-figure-2
# caption: The solved booking rates approach the formulas of Propositions 2 and 3. Each line shows
#   the largest relative error among the four rates. Near the extreme it falls tenfold with each
#   tenfold step, unless a second parameter moves too.
# alt: Two panels on logarithmic axes, for the slack and the tight extreme. Each shows how far the
#   solved booking rates are from their limit, against market balance. Lines for the random markets
#   and the paper's market fall steadily towards the extreme, and a dashed line, for which a second
#   parameter moves, stays level.
design = ts.Design(0.3, 0.6)
SLACK, TIGHT = 1e-8, 1e8
towards = np.geomspace(1, SLACK, 5), np.geomspace(1, TIGHT, 5)


def distances(market, end, also=None):
    limit, errors = limits(market, 0.3, 0.6)[end], []
    for balance in towards[end]:
        moved = market.replace(
            arrival_rate=balance, **({also: balance} if also else {})
        )
        errors.append(
            np.abs(
                ts.booking_rates(moved, design) / min(balance, 1) / limit - 1
            ).max()
        )
    return errors


def draw(ax, x, curves, broken, label):
    ax.plot(x, curves[1:].T, color="#bbbbbb", lw=0.7)
    ax.set(xscale="log", yscale="log", xlabel="market balance λ/τ")
    handles = (
        ax.plot(x, curves[0], **KEPT)
        + ax.lines[:1]
        + ax.plot(x, broken, **BROKEN)
    )
    return handles, ["the paper's market", "random markets", label]


errors = [np.array([distances(m, end) for m in markets]) for end in (0, 1)]
stuck = (
    distances(paper, 0, "relative_release"),
    distances(paper, 1, "outside_option"),
)
figure, axes = plt.subplots(1, 2, sharey=True, figsize=(plots.WIDTH, 3.6))
for end, ax in enumerate(axes):
    key = draw(ax, towards[end], errors[end], stuck[end], "ν or ε moves too")
    ax.set_title(("Slack: Proposition 2", "Tight: Proposition 3")[end])
axes[0].set_ylabel("relative error of the formula")
figure.legend(*key, loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
prose.say(f"""At $\\lambda/\\tau = 10^{{-8}}$, all four rates are within 0.01% of Proposition 2 in
    {tally(errors[0][:, -1] < 1e-4)}. At $10^8$, they are within 0.01% of Proposition 3 in
    {tally(errors[1][:, -1] < 1e-4)}. When the second parameter moves, the worst rate stays
    {stuck[0][-1]:.0%} away from the slack formula and {stuck[1][-1]:.0%} away from the tight one.
    So a large λ/τ alone does not make a market tight: the crowd must also want to book.""")


# %% [markdown]
# ## The estimators
#
# Putting the two limits into the estimators gives [Theorems 3 and 4](theorems.ipynb). Write
# $A_\gamma = \sum_\theta g_\gamma(\theta) \rho(\theta)$ for the pull of the whole site on a customer,
# and $\tilde A_\gamma$ for the same with the badge. In the slack limit CR equals the GTE, and
#
# $$
# \begin{aligned}
# \frac{\mathrm{GTE}}{\lambda} &\to \sum_\gamma
# \frac{\phi_\gamma\, (\tilde A_\gamma - A_\gamma)}{(1 + A_\gamma)(1 + \tilde A_\gamma)}, \\[4pt]
# \frac{\mathrm{LR}}{\lambda} &\to \sum_\gamma
# \frac{\phi_\gamma\, (\tilde A_\gamma - A_\gamma)}{1 + A_\gamma + a_L (\tilde A_\gamma - A_\gamma)}.
# \end{aligned}
# $$
#
# Write $G_\theta = \sum_\gamma \phi_\gamma g_\gamma(\theta)$ for a listing's pull on the whole crowd,
# and $\tilde G_\theta$ for the same with the badge. In the tight limit LR and the GTE are zero, and
#
# $$
# \frac{\mathrm{CR}}{\tau} \to \sum_\theta
# \frac{\rho(\theta)\, \nu(\theta)\, (\tilde G_\theta - G_\theta)}
# {G_\theta + a_C (\tilde G_\theta - G_\theta)}.
# $$
#
# **Corollary 1** belongs to the chapter on [two-sided experiments](tsr_estimators.ipynb). It says that
# the naive two-sided estimator, TSRN, is unbiased in both limits if its design slides from CR to LR as the market
# tightens.
#
# We solve the mean field at $\lambda/\tau = 10^{-8}$ and $10^8$, with 30% treated in CR and LR. Two
# numbers count as equal if they are within 0.01% of each other. A number counts as zero if it is under
# 0.01% of what CR reports in the same market. The table counts the markets in which each prediction holds.


# %% tags=["hide-input"]
def verdicts(market, share=0.3):
    g, g_badge, phi, rho, nu = ingredients(market)
    site, crowd = g @ rho, phi @ g
    gain, crowd_gain = g_badge @ rho - site, phi @ g_badge - crowd
    designs = {
        "CR": ts.Design(share, 1),
        "LR": ts.Design(1, share),
        "TSRN": None,
    }
    slack, tight = (
        {
            name: estimate(name, m, d) / min(m.balance, 1)
            for name, d in designs.items()
        }
        | {"GTE": ts.gte(m) / min(m.balance, 1)}
        for m in (
            market.replace(arrival_rate=balance) for balance in (SLACK, TIGHT)
        )
    )
    slack_gte = phi @ (gain / (1 + site) / (1 + site + gain))
    slack_lr = phi @ (gain / (1 + site + share * gain))
    tight_cr = (rho * nu) @ (crowd_gain / (crowd + share * crowd_gain))
    zero = 1e-4 * abs(tight["CR"])
    return {
        ("Theorem 3", "the GTE equals its formula"): agree(
            slack["GTE"], slack_gte
        ),
        ("Theorem 3", "CR equals the GTE"): agree(slack["CR"], slack["GTE"]),
        ("Theorem 3", "LR equals its formula"): agree(slack["LR"], slack_lr),
        ("Theorem 3", "LR differs from the GTE"): not agree(
            slack["LR"], slack["GTE"]
        ),
        ("Theorem 4", "the GTE is zero"): abs(tight["GTE"]) < zero,
        ("Theorem 4", "LR is zero"): abs(tight["LR"]) < zero,
        ("Theorem 4", "CR equals its formula"): agree(tight["CR"], tight_cr),
        ("Corollary 1", "when slack, TSRN equals the GTE"): agree(
            slack["TSRN"], slack["GTE"]
        ),
        ("Corollary 1", "when tight, TSRN is zero"): abs(tight["TSRN"]) < zero,
    }


passes = pd.DataFrame([verdicts(m) for m in markets]).sum()

# %% tags=["remove-input"]
unbroken = [
    (result.replace(" ", "\u00a0"), prediction)
    for result, prediction in passes.index
]
passes.index = pd.MultiIndex.from_tuples(
    unbroken, names=["result", "prediction"]
)
prose.table(
    passes.map(lambda count: f"{count} of {len(markets)}").to_frame("markets")
)
held = [
    (estimate("TSRN", m, ts.Design(0.5, 0.5)) - ts.gte(m))
    / ts.booking_rates(m).sum()
    for m in (paper.replace(arrival_rate=balance) for balance in (SLACK, TIGHT))
]
prose.say(f"""The corollary fails if the design stays put. If both shares are held at a half
    in the paper's market, TSRN keeps a bias worth {held[0]:.1%} of all bookings in the slack limit,
    and {held[1]:.1%} in the tight one.""")

# %% [markdown]
# ## The sign of the bias
#
# A *positive* treatment raises every pull. **Proposition 4** says that LR then overestimates in the slack
# limit and CR in the tight one. Both follow from the formulas above. In the slack limit, LR and the
# GTE have the same positive numerators, and LR has the smaller denominators. In the tight limit, every
# term of CR is positive while the GTE is zero.
#
# Evaluating those formulas would test nothing, so we solve the mean field itself at the two extreme
# balances, with half treated. We also look at $\lambda = \tau$, about which the proposition is silent.
#
# We draw three fresh batches of markets with positive treatments. The larger a batch's *spread*, the more
# its types differ, both in their utilities and in the percentage that the badge adds. (The spread is the
# standard deviation of the logarithm of each.) In a fourth, *mixed* batch the treatment need not be
# positive, because each utility may rise or fall.

# %% tags=["hide-input"]
BETWEEN = "either, λ\u00a0=\u00a0τ"


def too_low(market):
    slack, tight = (
        market.replace(arrival_rate=balance) for balance in (SLACK, TIGHT)
    )
    truth = ts.gte(market)
    return {
        "LR, slack": estimate("LR", slack) <= ts.gte(slack),
        "CR, tight": estimate("CR", tight) <= ts.gte(tight),
        BETWEEN: min(estimate(name, market) for name in ("CR", "LR")) <= truth,
    }


per_batch = 4 * n_markets
batches = {
    f"spread\u00a0{spread}": [
        random_market(rng, spread) for _ in range(per_batch)
    ]
    for spread in (1, 2, 4)
}
batches["mixed"] = [
    m.replace(treated_utility=m.utility * rng.lognormal(0.1, 0.5, m.shape))
    for m in batches["spread\u00a01"]
]
counts = pd.DataFrame(
    {k: pd.DataFrame(map(too_low, ms)).sum() for k, ms in batches.items()}
).T

# %% tags=["remove-input"]
prose.say(f"""Each row is a batch of {per_batch} markets. The table counts those in which the
    estimate is *not* above the GTE.""")
prose.table(counts.rename_axis("batch"), "d")
positive, ends = counts.drop("mixed").sum(), ["LR, slack", "CR, tight"]
prose.say(f"""With a positive treatment, the solved mean field contradicts Proposition 4 in
    {positive[ends].sum() or "none"} of {6 * per_batch:,} trials. With a mixed one, its conclusion
    fails in {counts.loc["mixed", ends].sum() or "none"} of {2 * per_batch:,}. At λ = τ, one test or
    the other underestimates a positive treatment in {positive[BETWEEN] or "none"} of the
    {3 * per_batch:,} markets.""")

# %% [markdown]
# ## A good badge, underestimated
#
# Here is a small market in which CR underestimates a positive treatment. Tourists love studios and will put up with a house, while
# students want a studio or nothing. The badge raises every utility by a tenth, except that it makes
# tourists like houses ten times as much.

# %%
students = ts.Market(
    utility=[[10, 1], [3, 0.01]],  # rows: tourists, students
    treated_utility=[[11, 10], [3.3, 0.011]],  # columns: studios, houses
)

# %% tags=["hide-input"]
# figure: theorem-checks-figure-3
# caption: The two estimates as multiples of the GTE, in the market of tourists and students. An
#   estimate is right where its line is at 1. In the shaded range CR underestimates a treatment that
#   raises every utility.
# alt: CR and LR as multiples of the GTE against market balance, in the market of tourists and
#   students. LR stays above 1. CR is below 1 over a range of low and moderate balances, which is
#   shaded, and then climbs.
moved = {b: students.replace(arrival_rate=b) for b in np.geomspace(0.02, 8, 37)}
multiples = pd.DataFrame(
    {
        name: {b: estimate(name, m) / ts.gte(m) for b, m in moved.items()}
        for name in ("CR", "LR")
    }
)
under = multiples.index[multiples["CR"] < 1]
figure, ax = plt.subplots(figsize=(6.4, 3.3))
ax.axvspan(under.min(), under.max(), color="#eeeeee", zorder=0)
ax.axhline(1, color="#777777", lw=0.8)
for name in multiples:
    ax.plot(
        multiples[name], lw=2, label=name, markevery=(3, 6), **plots.style(name)
    )
ax.set(xlabel="market balance λ/τ", ylabel="estimate / GTE", xlim=(0.02, 8))
plots.log_axis(ax, "x")
plots.log_axis(ax, "y")
ax.set_xticks([0.03, 0.1, 0.3, 1, 3])
ax.set_yticks([0.7, 1, 2, 3, 5])
figure.legend(loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
prose.say(f"""At λ = τ the GTE is {ts.gte(students):.3f} {prose.BOOKING_RATE}, and CR reports only
    {estimate("CR", students):.3f}.""")


# %% [markdown]
# Treated tourists move to the houses, which leaves more studios for the students of *both* arms. That gain
# is part of the GTE, but it cancels when one arm is subtracted from the other. This does not contradict
# the paper, which proves the sign only in the limits, and reports it in between only for its own
# examples.
#
# ## LR's relative bias
#
# In a tight market LR and the GTE both tend to zero, but a decision depends on their ratio. The paper
# remarks that LR's *relative* bias, its bias divided by the GTE, will not generally vanish. We find that it
# usually does vanish.
#
# A type's bookings equal its releases, $\tau \nu (\rho - s)$, so everything depends on the small free mass
# $s$. A free listing is booked at a rate of about $\lambda G_\theta$, so bookings are also about
# $\lambda G_\theta\, s$. Setting the two equal gives the share of the type that is free:
#
# $$
# \frac{s(\theta)}{\rho(\theta)} = \frac{\tau}{\lambda}\, \frac{\nu(\theta)}{G_\theta}
# + O\!\left(\frac{\tau^2}{\lambda^2}\right).
# $$
#
# The first term involves the listing's own pull and no other listing's. It is the same whether none,
# half or all of its neighbours have the badge. So $\mathrm{LR}/\tau$ and $\mathrm{GTE}/\tau$ begin with
# the *same* term, $c\,\tau/\lambda$, where
#
# $$
# c = \sum_\theta \rho(\theta)\, \nu(\theta)^2
# \left(\frac{1}{G_\theta} - \frac{1}{\tilde G_\theta}\right).
# $$
#
# Whenever $c \ne 0$, the relative bias falls at least as fast as $\tau/\lambda$. That covers every
# badge that raises all pulls, and every one that lowers them all.
#
# If $c = 0$, the relative bias need not vanish. Let two equal groups of customers have utilities 0.1 and 0.5, and let a
# *levelling* treatment bring both to 0.3. The pull on the crowd is unchanged, so the first terms vanish.
# LR and the GTE are left with their second terms, in $\tau^2/\lambda^2$, and those need not agree.


# %% tags=["hide-input"]
# figure: theorem-checks-figure-4
# caption: LR's bias as a share of the GTE, as the market tightens. It vanishes in markets with a
#   positive treatment, but not under the levelling treatment, for which c = 0. A grey line dips
#   where its bias changes sign.
# alt: The size of LR's relative bias against market balance, from 1 to 10,000, on logarithmic axes.
#   Lines for the random markets and the paper's market fall, and a dashed line for the levelling
#   treatment stays level.
def has_first_term(market):
    g, g_badge, phi, rho, nu = ingredients(market)
    c = (rho * nu**2) @ (1 / (phi @ g) - 1 / (phi @ g_badge))
    tight = market.replace(arrival_rate=TIGHT)
    return agree([TIGHT * ts.gte(tight), TIGHT * estimate("LR", tight)], c)


def relative_bias(market):
    moved = [market.replace(arrival_rate=balance) for balance in tighter]
    return np.array([estimate("LR", m) / ts.gte(m) - 1 for m in moved])


tighter = np.geomspace(1, 1e4, 9)
relative = np.abs([relative_bias(m) for m in markets])
levelled = relative_bias(ts.Market(utility=[[0.1], [0.5]], treated_utility=0.3))
figure, ax = plt.subplots(figsize=(6.4, 3.6))
key = draw(ax, tighter, relative, np.abs(levelled), "levelling")
ax.set_ylabel("size of LR's bias / GTE")
figure.legend(*key, loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
prose.say(f"""At $\\lambda/\\tau = 10^8$, both LR and the GTE are within 0.01% of their first term
    in {tally([has_first_term(m) for m in markets])}. In the paper's market, LR's bias is
    {relative[0, 2]:.1%} of the GTE at λ/τ = {tighter[2]:g}, and {relative[0, 4]:.3%} of it at
    {tighter[4]:g}. Under the levelling treatment, LR still reports only {1 + levelled[-1]:.0%} of
    the GTE at λ/τ = {tighter[-1]:,.0f}.""")


# %% [markdown]
# The line for the paper's market is steeper than most, because there the relative bias falls like
# $(\tau/\lambda)^2$. To see why, note that other listings
# enter the second term only through the pull of everything that is free,
# $\sum_\theta g_\gamma(\theta) s(\theta)$. If the badge multiplies a listing's pull on all customers
# by one factor, it divides the listing's free mass by the same factor, and that sum does not move.
# Then the second terms agree too.
#
# ## The mirror
#
# The paper points out that its two extremes mirror each other: in one, customers choose among listings,
# and in the other it is as if listings chose among customers. In the steady state this symmetry is
# exact, at every balance and with any types.
#
# Let $z_\gamma$ be the rate at which customers of type $\gamma$ leave without booking, and
# $y_\theta = \tau \nu(\theta) s(\theta)$ the releases that listings of type $\theta$ forgo by standing empty. If
# $q_{\gamma\theta}$ is the rate at which type $\gamma$ books type $\theta$, the steady state solves
#
# $$
# \begin{aligned}
# q_{\gamma\theta} &= \frac{g_\gamma(\theta)}{\tau \nu(\theta)}\, z_\gamma y_\theta, \\[4pt]
# \lambda \phi_\gamma &= z_\gamma + \sum_\theta q_{\gamma\theta}, \\
# \tau \nu(\theta) \rho(\theta) &= y_\theta + \sum_\gamma q_{\gamma\theta}.
# \end{aligned}
# $$
#
# The first equation says that customers choose in proportion to weights. The other two say that every arrival, and every release that a full
# market would make, is either used or wasted. Nothing here says which side is which. So every market
# has a mirror image, in which customers and listings have changed places.
#
# The code builds that image, using a helper that returns $g$, $\tilde g$, $\phi$, $\rho$ and $\nu$. For
# each of our markets, it then checks that the image has the same four booking rates once the two treated
# shares are swapped.


# %%
def mirror(market):
    g, g_badge, phi, rho, nu = ingredients(market)
    return ts.Market(
        utility=(market.balance * g / nu).T,
        treated_utility=(market.balance * g_badge / nu).T,
        arrival_rate=market.release_rate * (nu @ rho),
        release_rate=market.arrival_rate,
        customer_shares=nu * rho / (nu @ rho),
        listing_shares=phi,
    )


for market in markets:
    busy = market.replace(arrival_rate=3)
    rates = ts.booking_rates(busy, ts.Design(0.3, 0.6))
    reflected = ts.booking_rates(mirror(busy), ts.Design(0.6, 0.3))
    assert np.allclose(rates, reflected.T)

# %% [markdown]
# The mirror transposes $Q$, so CR in any market gives the same answer as LR in its image. The paper's
# market at $\lambda = \tau$ is its own image, which is why CR and LR have the same bias there.
#
# ## In the paper
#
# Proposition 1 and Theorems 1 and 2 are in Section 4. Propositions 2 to 4 and Theorems 3 and 4 are in
# Section 6.1, and Corollary 1 is in Section 6.3. Appendix A has the longer proofs. The numerical checks,
# the broken markets, the market of tourists and students, the expansion of LR's relative bias and the
# exact mirror are ours. The expansion is the one place on this page where we reach a different
# conclusion from the paper. The appendix [on its claims](claims.ipynb) compares the whole paper with our
# numbers.
