# %% [markdown]
# # A model of a marketplace
#
# You run a lodging site, and your team has designed a badge for its listings. Suppose that guests
# find a listing a quarter more attractive with the badge than without. Will the site get a quarter
# more bookings?
#
# It will not, for two reasons. A guest books one place at most, so listings compete for her. A
# booked place is gone until she leaves, so guests compete for it. These two kinds of competition
# are also what make experiments in marketplaces go wrong.
#
# You will build a marketplace, simulate it in a dozen lines, and find the one ratio
# that says which competition matters more. You will also learn to read that ratio off two numbers
# that every site already tracks.
#
# Every chapter opens with parameters that you can [change](rerun.md).

# %% tags=["parameters"]
utility: float = 0.315  # appeal under control (a number or a matrix)
treated_utility: float = 0.3937  # appeal with the badge (a number or a matrix)
arrival_rate: float = 1.0  # λ, customers per listing per unit time
release_rate: float = 1.0  # τ, one over the mean length of a stay
n_listings: int = 5000  # listings in the market
runs: int = 500  # simulated runs of each market
seed: int = 0  # fixes the random numbers
# Your own dashboard: give n_listings and all four of these, or none.
visitors_per_day: float = None  # customers who arrive each day
conversion: float = None  # the share of visitors who book today
stay_days: float = None  # days for which a booking occupies a listing
lift: float = None  # relative change in bookings after a full launch

# %% tags=["hide-input"]
import random
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import special, stats

import twosided as ts
from twosided import plots, prose

plots.use_style()
figures = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *figures,
    utility=(utility, 0.315),
    treated_utility=(treated_utility, 0.3937),
    arrival_rate=(arrival_rate, 1),
    release_rate=(release_rate, 1),
)
if yours:
    utility = yours.market.utility
    treated_utility = yours.market.treated_utility
    arrival_rate, n_listings = yours.market.balance, yours.scale_model()
    prose.say("On this page the unit of time is the mean stay, so τ is 1.")
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("runs", runs, at_least=2)
given = ts.Market(
    utility=utility,
    treated_utility=treated_utility,
    arrival_rate=arrival_rate,
    release_rate=release_rate,
)
for name, value in {
    "utility": utility,
    "treated_utility": treated_utility,
}.items():
    if not np.any(value):
        raise ValueError(
            f"{name} must be positive for some listing; got {value}"
        )
has_types = given.shape != (1, 1)
if has_types:
    prose.say("""You gave a matrix of utilities. The chapter uses its average until the section on
        types, which uses the matrix itself.""")


def with_error(values, form):
    """A mean and its 95% margin."""
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{np.mean(values):{form}} ± {margin:{form}}"


# %% [markdown]
# ## One customer chooses
#
# A guest, whom we call a *customer* from here on, opens a site with five listings. Two are
# *occupied*, so she cannot have them. The other three are *free*, and she likes some more than
# others. She may also book nothing.
#
# We model her choice as a raffle. Each free listing puts tickets into a hat, and the more appealing
# it is, the more it puts in. Booking nothing has tickets too. She draws one.

# %% tags=["hide-input"]
# figure: model-figure-1
# caption: A customer chooses a listing. Each option's chance is its share of the tickets, and an
#   occupied listing has none.
# alt: Five houses, A to E, of which B and E are occupied. A puts one ticket into a row of ten, C
#   puts three and D one, and booking nothing has the other five. A customer draws one of C's
#   tickets.
tickets = {"A": 1, "C": 3, "D": 1, "nothing": 5}
inks = dict(zip(tickets, [plots.COLORS[k] for k in (0, 4, 3, 5)], strict=True))
total = sum(tickets.values())

figure, ax = plt.subplots(figsize=(4.8, 3.5))
centred = {"ha": "center", "va": "center", "size": 10}
outline = np.array([(-0.6, 0), (0.6, 0), (0.6, 0.9), (0, 1.45), (-0.6, 0.9)])
used = 0
for x, name in zip(
    np.linspace(0.75, 9.2, 6), [*"ABCDE", "nothing"], strict=True
):
    color, is_offered = inks.get(name, "#d5d5d5"), name in tickets
    if name == "nothing":
        ax.text(x, 5.5, "book\nnothing", **centred)
    else:
        ax.add_patch(plt.Polygon(outline + (x, 5), color=color))
        ax.text(
            x,
            5.55,
            name,
            color="white" if is_offered else "black",
            weight="bold",
            **centred,
        )
        ax.text(x, 6.8, "free" if is_offered else "occupied", **centred)
    if is_offered:
        count = tickets[name]
        ax.fill(
            [x, used + 0.08, used + count - 0.08],
            [4.9, 3.5, 3.5],
            color,
            alpha=0.2,
            lw=0,
        )
        for k in range(used, used + count):
            ax.add_patch(
                plt.Rectangle((k + 0.08, 2.8), 0.84, 0.65, color=color)
            )
            ax.text(
                k + 0.5,
                3.1,
                name if len(name) == 1 else "–",
                color="white",
                **centred,
            )
        ax.text(used + count / 2, 2.35, f"{count / total:.0%}", **centred)
        used += count
ax.add_patch(plt.Circle((4.4, 1.3), 0.27, color="#333333"))
ax.add_patch(
    plt.Polygon(
        [(3.95, 0), (4.85, 0), (4.6, 0.95), (4.2, 0.95)], color="#333333"
    )
)
ax.annotate(
    "",
    (3.5, 2.8),
    (4.2, 0.8),
    arrowprops={"arrowstyle": "-|>", "color": "#333333"},
)
ax.text(
    5.2,
    0.75,
    "She draws one ticket.\nThis time she books C.",
    va="center",
    size=10,
)
ax.set(xlim=(0, 10), ylim=(-0.1, 7.1), aspect="equal")
ax.axis("off")
plots.show()

# %% [markdown]
# Let us change one thing at a time. First a badge doubles the tickets of A. Then, with no badge, an
# earlier customer takes C.

# %% tags=["remove-input"]
hats = {
    "as above": tickets,
    "A has a badge": tickets | {"A": 2},
    "C is taken": tickets | {"C": 0},
}
worked, chances = {}, {}
for case, hat in hats.items():
    total = sum(hat.values())
    chances[case] = {name: count / total for name, count in hat.items()}
    worked[case] = {
        name: f"{k}/{total} = {k / total:.0%}" for name, k in hat.items()
    }
prose.table(pd.DataFrame(worked).rename_axis("she books"))
before, badged, taken = chances.values()
prose.say(f"""Both kinds of competition are in this table. The badge helps A partly at its rivals'
    expense: the chance of C falls from {before["C"]:.0%} to {badged["C"]:.0%}, though C has not
    changed. And the earlier customer gains at our customer's expense: the chance that ours
    books anything falls from {1 - before["nothing"]:.0%} to {1 - taken["nothing"]:.0%}.""")

# %% [markdown]
# ## The rules of the market
#
# A market is this raffle, held again and again. To begin with, all listings are alike and so are
# all customers, and there are three rules.
#
# **Customers arrive.** The site has $N$ listings, all free at time 0. Customers come one by one at
# random moments (a Poisson process), at the rate $N\lambda$. So the *arrival rate* $\lambda$ counts
# customers per listing per unit time.
#
# **Each one chooses.** A free listing's tickets are its *utility* $v$, which need not be a whole
# number. Booking nothing is the *outside option*, and has $N\epsilon$ tickets. If $\sigma$ listings
# are free, the chance that she books one of them is
#
# $$
# r(\sigma) = \frac{\sigma v}{N\epsilon + \sigma v}.
# $$
#
# This is called the *multinomial logit* rule. The outside option grows with $N$, or else every
# visitor to a large site would book. Only the ratio $v/\epsilon$ matters, so we set $\epsilon = 1$.
#
# **Stays end.** A booked listing is occupied at once, for an exponentially distributed time with
# mean $1/\tau$, and is then free again. We call $\tau$ the *release rate*.
#
# There are no prices and no advance reservations, and a customer who books nothing does not come
# back.
#
# The badge, our *treatment*, changes the utility from $v$ to $\tilde v$. This chapter compares two
# separate worlds: the *control* market, and the same market with a badge on every listing. We build
# both with the book's package, `twosided`, which is imported as `ts`.

# %%
v, v_badge = np.mean(utility), np.mean(treated_utility)  # if given as matrices
market = ts.Market(
    utility=v,
    treated_utility=v_badge,
    arrival_rate=arrival_rate,
    release_rate=release_rate,
)
worlds = {"control": market, "badge": market.replace(utility=v_badge)}


# %% [markdown]
# ## A simulation by hand
#
# The rules translate line for line into code. For each listing we keep the time from which it is
# free, and we let the customers in one at a time.


# %%
def simulate_by_hand(market, n, until, rng, draw_stay):
    """Every stay among n listings, as rows of (listing, start, end)."""
    free_from, stays = [0.0] * n, []
    now = 0.0
    while now < until:
        now += rng.expovariate(n * market.arrival_rate)  # a customer arrives
        free = [k for k in range(n) if free_from[k] <= now]
        offered = len(free) * market.utility
        if rng.random() < offered / (n + offered):  # she decides to book
            listing = rng.choice(free)
            free_from[listing] = now + draw_stay()  # her stay will end
            stays.append((listing, now, free_from[listing]))
    return np.reshape(stays, (-1, 3))


# %% [markdown]
# We run a village of 12 listings until about half a million customers have come, and draw the start
# of its booking calendar.

# %%
village = 12
until = 500_000 / (village * arrival_rate)
rng = random.Random(seed)


def draw_stay():
    return rng.expovariate(release_rate)


stays = simulate_by_hand(market, village, until, rng, draw_stay)

# %% tags=["hide-input"]
# figure: model-figure-2
# caption: The start of one simulated run of the village. A listing is free between its bars.
# alt: A booking calendar. Each of twelve listings has a row, time runs across, and a bar marks each
#   stay. Below it, a step curve counts the free listings.
page = min(until, 20 / release_rate)
shown = stays[stays[:, 1] < page]
clock = np.linspace(0, page, 2001)
n_free = village - (
    (shown[:, 1] <= clock[:, None]) & (clock[:, None] < shown[:, 2])
).sum(axis=1)

figure, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(plots.WIDTH, 4.2), height_ratios=[2.2, 1]
)
begins, ends = release_rate * shown[:, 1:].T
top.barh(shown[:, 0] + 1, ends - begins, left=begins, height=0.65, lw=0.4)
top.set(
    ylabel="listing", yticks=range(1, village + 1), ylim=(village + 0.7, 0.3)
)
top.set_title("Each bar is one stay")
bottom.step(release_rate * clock, n_free, where="post", lw=1.2)
bottom.set(xlabel="time (mean stays)", ylabel="free listings")
bottom.set(xlim=(0, release_rate * page), ylim=(-0.5, village + 0.8))
bottom.set_yticks(range(0, village + 1, 4))
plots.show()

# %% [markdown]
# ## From a village to a city
#
# Our loop would be slow with thousands of listings. `ts.simulate` follows the same rules but tracks
# only the counts, and it repeats the run many times. It notes the number of free listings at the
# given `times`, and counts bookings in a `window` that leaves out the empty start. (`None` says
# that there is no experiment.)

# %%
times = np.linspace(0, 25, 251) / release_rate  # 25 mean stays
when = {"times": times, "window": (times[50], times[-1])}
paths = {}
for k, (name, world) in enumerate(worlds.items()):
    for n in village, n_listings:
        result = ts.simulate(world, None, n, runs, seed=seed + k, **when)
        paths[n, name] = result

# %% tags=["hide-input"]
# figure: model-figure-3
# caption: The same simulated market at two sizes. Each line is one run, and each band reaches one
#   standard deviation either side of the average of all runs.
# alt: Two panels, for twelve listings and for the full market. Each shows the share of listings
#   occupied over time in one simulated run under control and one with the badge, over bands of one
#   standard deviation about the mean of all runs.
colors = dict(zip(worlds, plots.COLORS, strict=False))
occupied = {
    key: 1 - run.free.sum(axis=2) / key[0] for key, run in paths.items()
}

figure, axes = plt.subplots(1, 2, sharey=True)
figure.get_layout_engine().set(hspace=0.08)
elapsed = release_rate * times
for ax, n in zip(axes, (village, n_listings), strict=True):
    for name, color in colors.items():
        percent = 100 * occupied[n, name]
        low, high = percent.mean(axis=0) + np.outer(
            [-1, 1], percent.std(axis=0)
        )
        ax.fill_between(elapsed, low, high, color=color, alpha=0.13, lw=0)
        ax.plot(
            elapsed,
            percent[0],
            color=color,
            lw=1,
            drawstyle="steps-post",
            label=name,
        )
    ax.set(title=f"{n:,} listings", xlabel="time (mean stays)", xlim=(0, 10))
axes[0].set_ylabel("listings occupied (%)")
figure.legend(
    *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2
)
plots.show()

# %% [markdown] tags=["defaults-only"]
# With the default parameters, noise hides the badge in the village, but not in the city.

# %% [markdown]
# Within a few stays, the share of listings occupied climbs to a level and hovers there. Three
# numbers describe that level. The *booking rate* $Q$ is the number of bookings per listing per unit
# time. *Conversion* $p$ is the share of customers who book, and *occupancy* $u$ is the share of
# listings that are occupied.
#
# The three are tied together. Per listing, stays begin at the rate $\lambda p$ and end at the rate
# $\tau u$, and in the long run as many end as begin. So
#
# $$
# Q = \lambda\, p = \tau\, u.
# $$

# %% [markdown]
# ## Reading a market off two numbers
#
# Nobody can look up a real site's utility, but its occupancy and its conversion are enough to set
# the model up.
#
# First, rearrange the equation above:
#
# $$
# \frac{\lambda}{\tau} = \frac{u}{p} = \frac{\text{occupancy}}{\text{conversion}}.
# $$
#
# This ratio is the *market balance*: the number of customers who arrive, per listing, during an
# average stay. It is the most important number in the book. (A customer here is one visit that
# could end in a booking, so count conversion per visit.)
#
# Second, a large site always has close to $\sigma = (1 - u)N$ listings free. They hold $(1 - u)Nv$
# tickets against the outside option's $N$, so the odds that a customer books, $p/(1 - p)$, are
# $(1 - u)\,v$. That gives
#
# $$
# v = \frac{p}{(1 - p)(1 - u)}.
# $$


# %% tags=["hide-input"]
def read_off(u, p):
    """The balance and the utility of a large site."""
    return u / p, p / (1 - p) / (1 - u)


# %% tags=["remove-input"]
u, p = (yours.occupancy, yours.conversion) if yours else (0.6, 0.04)
balance, weight = read_off(u, p)
paper = ts.scenario("homogeneous")
# The package must give a large site with this reading the figures that we began with.
check = ts.Market(utility=weight, treated_utility=weight, arrival_rate=balance)
assert np.isclose(ts.booking_rates(check).sum(), u)
prose.say(f"""{"Your site" if yours else "Suppose that your site"} is {100 * u:.3g}% occupied and
    {100 * p:.3g}% of its customers book. It then has a balance of
    ${u:.3g} / {p:.3g} = {balance:.3g}$ and a utility of
    ${p:.3g} / ({1 - p:.3g} \\times {1 - u:.3g}) = {weight:.3g}$.

    This is also where the odd-looking default utility comes from. In the main example of
    [the paper](references.md), conversion and occupancy are both about 20%, for which the formula
    gives {read_off(0.2, 0.2)[1]:.4g}. The paper takes {paper.utility:g}, and its badge adds
    {paper.treated_utility / paper.utility - 1:.0%} to that. We call this example *the paper's
    market*.""")

# %% [markdown]
# ## Slack markets and tight markets
#
# Doubling both $\lambda$ and $\tau$ only makes everything happen twice as fast, so conversion and
# occupancy depend on them only through the balance. Let us vary the balance alone. At each value,
# the two equations of the last section can be solved for the $p$ and $u$ of a large site.


# %% tags=["hide-input"]
# figure: model-figure-6
# caption: As more customers chase each listing, the site fills up and a smaller share of them book.
#   Any gap between the two curves is the effect of the badge.
# alt: Two panels against market balance on a logarithmic axis, each with a curve for control and
#   one for the badge. Conversion falls and occupancy rises as the market goes from slack to tight.
balances = np.logspace(-2, 2, 41)


def occupancies(balance):
    """With τ = 1, a large site's booking rate is also its occupancy."""
    rates = {"arrival_rate": balance, "release_rate": 1}
    return {
        name: ts.booking_rates(world.replace(**rates)).sum()
        for name, world in worlds.items()
    }


filled = pd.DataFrame(map(occupancies, balances), balances)
converted = filled.div(balances, axis=0)  # because p = u / (λ/τ)

figure, axes = plt.subplots(1, 2)
figure.get_layout_engine().set(hspace=0.08, wspace=0.06)
panels = {
    "Conversion": (converted, "customers who book (%)"),
    "Occupancy": (filled, "listings occupied (%)"),
}
for ax, (title, (values, unit)) in zip(axes, panels.items(), strict=True):
    for (name, color), dashes in zip(colors.items(), ("-", "--"), strict=True):
        ax.plot(balances, 100 * values[name], dashes, color=color, label=name)
    ax.set(title=title, xlabel="slack  ←   balance λ/τ   →  tight", ylabel=unit)
    ax.set_ylim(bottom=0)
    plots.log_axis(ax)
figure.legend(
    *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2
)
plots.show()

# %% [markdown]
# When $\lambda/\tau$ is small the market is *slack*, like a seaside town in November. Nearly
# everything is free, so earlier customers hardly matter to the next one. Bookings are limited by
# demand, and the competition is between listings.
#
# When $\lambda/\tau$ is large enough the market is *tight*, like the same town in August. A listing
# is taken soon after it is released, and most customers leave with nothing. Bookings are limited by
# supply, and the competition is between customers.
#
# We can now answer the opening question. The table gives occupancy, which changes by the same
# percentage as bookings do, because $Q = \tau u$.

# %% tags=["remove-input"]
change = filled["badge"] / filled["control"] - 1
levels = {f"{b:g}": occupancies(b) for b in balances[::10]}
if yours:
    levels[f"{market.balance:.3g} (yours)"] = occupancies(market.balance)
table = 100 * pd.DataFrame(levels).T.add_suffix(" (%)").rename_axis("λ/τ")
table["change"] = table["badge (%)"] / table["control (%)"] - 1
prose.table(table, {"change": "+.1%"})
gain = v_badge / v - 1
if abs(gain) < 1e-12:
    prose.say(
        "With these parameters the badge leaves the average utility alone, so nothing moves."
    )
else:
    verb = "raises" if gain > 0 else "lowers"
    prose.say(f"""The badge {verb} utility by {abs(gain):.1%}. It {verb} bookings by
        {abs(change.iloc[0]):.1%} in the slackest of these markets, by {abs(change.iloc[20]):.1%} at
        $\\lambda = \\tau$, and by {abs(change.iloc[-1]):.1%} in the tightest. Even in a slack market
        bookings move less than utility does, because a listing's rivals all have the badge too.
        In a tight market the other competition joins in: a booking today is one listing fewer for
        tomorrow's customers.""")

# %% [markdown]
# ## Types of listings and customers
#
# The full model gives each listing and each customer a *type*.
#
# - A listing has a type $\theta$, such as "studio" or "house", and a share $\rho(\theta)$ of listings
#   are of that type. Each type may have its own release rate $\tau(\theta)$.
# - A customer has a type $\gamma$, such as "family" or "business traveller", with probability
#   $\phi_\gamma$.
# - The utility $v_\gamma(\theta)$ depends on both, so it is a matrix with a row for each customer type
#   and a column for each listing type.
#
# The raffle is the same. `ts.Market` accepts such a matrix, and gives the types equal shares unless
# you say otherwise. Here and throughout the book, ± gives a 95% margin of error.

# %% tags=["hide-input"]
spread = np.array([[1 / 3, 5 / 3]])
town = (
    given
    if has_types
    else market.replace(utility=v * spread, treated_utility=v_badge * spread)
)
by_type = {}
for k, (name, values) in enumerate(
    {"control": town.utility, "badge": town.treated_utility}.items()
):
    world = town.replace(utility=np.broadcast_to(values, town.shape))
    when = {"times": [0, 8 / release_rate], "window": (0, 8 / release_rate)}
    free = ts.simulate(
        world, None, n_listings, runs, seed=seed + k, **when
    ).free
    percent = 100 * (1 - free[:, 1] / free[:, 0])
    by_type[name] = [with_error(column, ".2f") for column in percent.T]
kinds = (
    [f"type {k + 1}" for k in range(town.shape[1])]
    if has_types
    else ["studios", "houses"]
)
setting = (
    "Here is the market with your matrix of utilities."
    if has_types
    else f"""For example, let half of the listings be studios, with a utility of {v / 3:.3g}, and
        half be houses, with {5 * v / 3:.3g}. The average is the same as before."""
)
prose.say(
    f"{setting} The table gives the simulated occupancy of each type after eight mean stays."
)
prose.table(pd.DataFrame(by_type, kinds).rename_axis("occupied (%)"))
if not has_types:
    prose.say("""Houses are booked more readily, so they tend to be the ones that are gone. A
        customer chooses from what others have left, which is a worse mix than the site as a
        whole.""")


# %% [markdown]
# ## When customers see only some listings
#
# The last ingredient is that nobody reads every listing. Each free listing catches a customer's eye
# with probability $\alpha$. Those that do are her *consideration set*, and only they put tickets in
# the hat. So far we have had $\alpha = 1$.
#
# With $\alpha < 1$ she sees a random number of listings, and it is tempting to replace that number
# by its mean, $\alpha\sigma$. This shortcut errs upwards, because seeing more listings than usual
# helps less than seeing fewer hurts. But the error fades as the site grows.


# %% tags=["hide-input"]
# The shortcut depends only on α × v, so it gives this market the bookings of our control market.
hurried = market.replace(consideration=0.1, utility=10 * v)
errors = []
for n in 10, 1000:
    exact, shortcut = (
        ts.exact_booking_rates(place, None, n).sum()
        for place in (hurried, market)
    )
    errors.append(f"by {100 * (shortcut / exact - 1):.2g}% with {n:,} listings")
prose.say(f"""If customers see a tenth of the listings and like each ten times as much, the shortcut
    overstates bookings {prose.listed(errors)}.""")

# %% [markdown]
# ## The exact answer
#
# When all listings are alike, we can find the long run of a site of any size without simulating. On
# a first reading you may skip to the key ideas.
#
# An exponential stay has no memory: a guest who came last week is as likely to leave in the next
# hour as one who came today. So the future depends only on $\sigma$, which makes it a *Markov
# chain*. It steps up at the rate $\tau (N - \sigma)$, when a stay ends, and down at the rate
# $N\lambda\, r(\sigma)$, when a customer books.
#
# Here is the whole chain for a site of two listings, with $v = \lambda = \tau = 1$.

# %% tags=["hide-input"]
# figure: model-figure-4
# caption: The chain of a site with two listings. Each arrow carries its rate. Customers arrive at
#   rate 2, and book with chance 1/3 if one listing is free and 1/2 if both are.
# alt: Three circles, for 0, 1 and 2 free listings. Arrows above them, for releases, lead to more
#   free listings at rates 2 and 1. Arrows below them, for bookings, lead back at rates two thirds
#   and 1.
ups = [2 - free for free in (0, 1)]
downs = [2 * Fraction(free, 2 + free) for free in (1, 2)]

figure, ax = plt.subplots(figsize=(4.8, 1.9))
centred["size"] = 12.5
for free in range(3):
    ax.add_patch(plt.Circle((3 * free, 0), 0.7, color=plots.COLORS[0]))
    ax.text(3 * free, 0, f"{free} free", color="white", **centred)
arrow = {
    "arrowstyle": "-|>",
    "color": "#333333",
    "connectionstyle": "arc3,rad=-0.3",
}
for x, up, down in zip((1.5, 4.5), ups, downs, strict=True):
    for side, words in (1, f"release: {up}"), (-1, f"booking: {down}"):
        ax.annotate(
            "",
            (x + 0.95 * side, 0.5 * side),
            (x - 0.95 * side, 0.5 * side),
            arrowprops=arrow,
        )
        ax.text(x, 1.1 * side, words, **centred)
ax.set(xlim=(-0.8, 6.8), ylim=(-1.4, 1.4), aspect="equal")
ax.axis("off")
plots.show()

# %% [markdown]
# We want $\pi(\sigma)$, the long-run share of time spent in each state, which is called the
# *stationary law*. Look at any two neighbouring states. The chain cannot step up from one to the
# other twice without stepping back down in between, so in the long run the traffic each way is
# equal. The traffic along an arrow is its rate times the share of time spent at its tail.

# %% tags=["remove-input"]
one, two = (up / down for up, down in zip(ups, downs, strict=True))
shares = [
    Fraction(weight) / (1 + one + one * two) for weight in (1, one, one * two)
]
prose.say(f"""Between states 0 and 1, that says
    $\\pi(0) \\times {ups[0]} = \\pi(1) \\times {downs[0]}$.
    Between 1 and 2, it says $\\pi(1) \\times {ups[1]} = \\pi(2) \\times {downs[1]}$. So the three
    shares are in the ratio $1 : {one} : {one * two}$, and
    since they add up to one, they are {prose.listed(shares)}.""")


# %% [markdown]
# In any such *birth–death chain*, which moves one step at a time, each share follows from the one
# before:
#
# $$
# \frac{\pi(\sigma)}{\pi(\sigma - 1)} = \frac{\tau\,(N - \sigma + 1)}{N\lambda\, r(\sigma)}.
# $$


# %%
def logit_chance(n, v):
    """r(σ) for σ = 0, …, n free listings."""
    offered = np.arange(n + 1) * v
    return offered / (n + offered)


def stationary_law(chance, balance):
    """π(σ), given r(σ) and λ/τ."""
    n = len(chance) - 1
    ratios = np.arange(n, 0, -1) / (n * balance * chance[1:])
    log_weights = np.append(0, np.log(ratios).cumsum())  # logs avoid overflow
    return special.softmax(log_weights)  # undo the logs, and scale to sum to 1


# %% [markdown]
# The figure sets this law beside the counts of free listings that `ts.simulate` finds in the
# village.

# %% tags=["hide-input"]
# figure: model-figure-5
# caption: Where the control village spends its time. A simulated point should sit on top of its
#   bar; its interval may be too short to see.
# alt: A bar chart of the exact long-run probability of each number of free listings from 0 to 12.
#   Points with 95% intervals show the simulated frequencies.
law = stationary_law(logit_chance(village, v), market.balance)
chain = ts.exact_chain(market, None, village)  # solves a linear system instead
assert np.allclose(law, chain.stationary, rtol=0, atol=1e-10)

looks = np.linspace(12, 210, 100) / release_rate
seen = ts.simulate(market, None, village, runs, times=looks, seed=seed).free
counts = np.arange(village + 1)
frequencies = (seen == counts).mean(
    axis=1
)  # runs are independent; looks within one are not
figure, ax = plt.subplots(figsize=(7, 3.4))
color, label = colors["control"], "simulated, 95% interval"
ax.bar(counts, 100 * law, color=color, alpha=0.3, label="exact")
error = 196 * stats.sem(frequencies)
found = 100 * frequencies.mean(axis=0)
ax.vlines(counts, found - error, found + error, color=color)
ax.plot(counts, found, "o", ms=4, color=color, label=label)
ax.set(
    xlabel=f"free listings, out of {village}",
    ylabel="share of the time (%)",
    xticks=counts,
)
ax.grid(axis="x", visible=False)
figure.legend(loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
edges = np.linspace(0.01 * until, until, 101)  # leave out the empty start
booked, _ = np.histogram(stays[:, 1], edges)
by_hand = booked / np.diff(edges) / release_rate  # because Q = τu
in_use, exactly = village - seen.mean(axis=(1, 2)), law @ (village - counts)
agree = all(
    abs(found.mean() - exactly) <= 3 * stats.sem(found)
    for found in (in_use, by_hand)
)
prose.say(f"""By the exact law the village has {exactly:.3f} listings occupied on average.
    `ts.simulate` finds {with_error(in_use, ".3f")}, and our own loop {with_error(by_hand, ".3f")}.
    {"Both are" if agree else "They are **not** both"} within three standard errors of it.""")

# %% [markdown]
# With several types, the exact chain soon outgrows any computer: ten types of 500 listings each
# make $501^{10}$ states. So the [next chapter](mean_field.ipynb) replaces everything random by its
# mean, and shows that in a large market little is lost.
#
# ## Key ideas
#
# - A customer chooses among the free listings in proportion to their utilities, and her booking takes
#   one off the market for a while. So listings compete for customers, and customers for listings.
# - The booking rate $Q$, conversion $p$ and occupancy $u$ are tied together by
#   $Q = \lambda p = \tau u$. So you can read the balance $\lambda/\tau$ off a site as $u/p$.
# - The balance says what limits bookings: demand in a slack market, and supply in a tight one. The
#   same badge can matter a lot in one and hardly at all in the other.
# - The counts of free listings form a Markov chain, which we can solve exactly if it has few states.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: model-longer-stays
# Start from the control market. In one town, twice as many customers start to arrive. In another,
# the customers are as many as before but stay twice as long. Which town has the higher occupancy?
# Which has the higher booking rate? Decide first, then simulate.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - The town with the higher occupancy: …
# - The town with the higher booking rate: …


# %% tags=["student", "remove-cell"]
def my_measure(town):
    """A town's simulated occupancy and booking rate, once it has settled."""
    # Call ts.simulate(town, None, n_listings, runs, window=w, times=w), with
    # w from 10 to 15 mean stays. Read .free and .booking_rates off the result.
    return {"occupancy": ..., "booking rate": ...}


my_towns = {
    "More customers": ...,  # use market.replace
    "Longer stays": ...,
}
{name: my_measure(town) for name, town in my_towns.items()}

# %% [markdown] tags=["solution"]
# :::{solution-start} model-longer-stays
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Both changes double $\lambda/\tau$, so the towns have the same stationary law and the same
# occupancy. But $Q = \tau u$, and the second town has half the $\tau$, so it makes half as many
# bookings. Occupancy alone does not tell you how much business a site does. (`with_error` formats a
# mean and its 95% margin.)

# %% tags=["solution"]
towns = {
    "More customers": market.replace(arrival_rate=2 * arrival_rate),
    "Longer stays": market.replace(release_rate=release_rate / 2),
}
for k, (name, town) in enumerate(towns.items()):
    window = np.array([10, 15]) / town.release_rate
    options = {"window": window, "times": window, "seed": seed + k}
    result = ts.simulate(town, None, n_listings, runs, **options)
    percent = 100 * (1 - result.free.mean(axis=(1, 2)) / n_listings)
    rate = result.booking_rates.sum(axis=(1, 2))
    print(name)
    print(f"  u = {with_error(percent, '.2f')}%")
    print(f"  Q = {with_error(rate, '.4f')}")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} What goes in comes out
# :label: model-flow
# Derive $\lambda p = \tau u$ from the birth–death equations, and check it
# in the village. You may use the fact that Poisson arrivals find the market in state $\sigma$ with
# probability $\pi(\sigma)$.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Equate the traffic from $\sigma$ down to $\sigma - 1$ with the traffic back up. …
# 2. Add these equations over all $\sigma$, and divide by $N$. …
# 3. Say which sum is $p$ and which is $u$, and why. …

# %% tags=["student", "remove-cell"]
my_law = ts.exact_chain(market, None, village).stationary  # π(0), …, π(12)
my_flow = {
    "p": ...,  # the chance that an arriving customer books
    "u": ...,  # the mean share of listings that are occupied
}
my_flow


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_flow(answer):
    rate = ts.exact_booking_rates(market, None, village).sum()
    p, u = rate / market.arrival_rate, rate / market.release_rate
    slips = {
        "σ counts the listings that are free, and u is the share occupied.": {
            "u": 1 - u
        },
        "That is a number of listings, and u is a share.": {"u": village * u},
    }
    hint = "Each is an average over π. `logit_chance` gives the chance of booking in each state."
    return prose.check(answer, {"p": p, "u": u}, hint, slips)


check_flow(globals().get("my_flow"))

# %% [markdown] tags=["solution"]
# :::{solution-start} model-flow
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Between each pair of neighbouring states, the traffic down equals the traffic up. Add over all the
# pairs, and divide by $N$:
#
# $$
# \begin{aligned}
# & \lambda \sum_{\sigma=1}^{N} \pi(\sigma)\, r(\sigma) \\
# & \quad = \tau \sum_{\sigma=0}^{N-1} \pi(\sigma)\,\frac{N - \sigma}{N}.
# \end{aligned}
# $$
#
# Both sums may run from 0 to $N$, since the missing terms are zero. The first is then the chance that
# an arriving customer books, and the second is the mean share of listings occupied. For the check we
# take $\pi$ from the package, which did not use these equations.

# %% tags=["solution"]
pi = ts.exact_chain(market, None, village).stationary
p = pi @ logit_chance(village, v)
u = pi @ np.linspace(1, 0, village + 1)
assert np.isclose(arrival_rate * p, release_rate * u)
print(f"λp = {arrival_rate * p:.4f} and τu = {release_rate * u:.4f}")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_flow({"p": p, "u": u}).status == "right"
assert check_flow({"p": p, "u": village * u}).status == "wrong"

# %% [markdown]
# :::{exercise} Guests who leave on time
# :label: model-fixed-stays
# Real stays are not exponential. Use `simulate_by_hand` to make every stay last exactly one unit of
# time, in the village `ts.scenario("homogeneous", arrival_rate=4)`, which is the paper's market with
# four times the customers. Compare the mean and the variance of the number of free listings with those
# of the exact law for exponential stays.
# :::

# %% tags=["student", "remove-cell"]
my_busy = ts.scenario("homogeneous", arrival_rate=4)
# Simulate the village for at least 5,000 units of time in all, in one run or
# several. Each row that simulate_by_hand returns is (listing, start, end).
my_stays = ...
# Count the free listings at evenly spaced times, leaving out the start.
my_free = ...
my_moments = {
    "simulated mean": ...,
    "simulated variance": ...,
    "exact mean": ...,  # for exponential stays, from stationary_law
    "exact variance": ...,
}
my_moments


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_moments(answer):
    law = ts.exact_chain(
        ts.scenario("homogeneous", arrival_rate=4), None, village
    ).stationary
    mean, variance = stats.rv_discrete(
        values=(np.arange(village + 1), law)
    ).stats()
    truth = {"simulated mean": mean, "simulated variance": variance}
    truth |= {"exact mean": mean, "exact variance": variance}
    noise = dict(zip(truth, [0.025 * mean, 0.07 * variance, 0, 0], strict=True))
    slips = {
        "Count the listings that are free, not those that are occupied.": {
            "simulated mean": village - mean
        },
        "That is a standard deviation.": {
            "simulated variance": np.sqrt(variance)
        },
    }
    hint = "Look at evenly spaced times, not at the moments of booking, and run for long enough."
    return prose.check(answer, truth, hint, slips, atol=noise)


check_moments(globals().get("my_moments"))

# %% [markdown] tags=["solution"]
# :::{solution-start} model-fixed-stays
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# We make twenty independent runs, so that we can put errors on the answers, and drop the start of
# each. The listings occupied at any moment are the stays that have begun, less those that have ended.

# %% tags=["solution"]
busy = ts.scenario("homogeneous", arrival_rate=4)
law = stationary_law(logit_chance(village, busy.utility), busy.balance)
counts = np.arange(village + 1)
mean = law @ counts
variance = law @ (counts - mean) ** 2

rng, looks, free = random.Random(seed), np.arange(10, 250, 0.25), []
for _ in range(20):
    fixed = simulate_by_hand(busy, village, 250, rng, lambda: 1)
    begun = fixed[:, 1].searchsorted(looks)
    ended = fixed[:, 2].searchsorted(looks)
    free.append(village - begun + ended)
means = np.mean(free, axis=1)
variances = np.mean((free - mean) ** 2, axis=1)

print("Exponential stays")
print(f"  mean {mean:.2f}, variance {variance:.2f}")
print("Fixed stays")
print("  mean", with_error(means, ".2f"))
print("  variance", with_error(variances, ".2f"))

# %% [markdown] tags=["solution"]
# Any difference is simulation noise. With one listing type, the stationary law depends on the length
# of stays only through its mean, a property that queueing theory calls *insensitivity*. Exponential
# stays shape how the market moves from moment to moment, but here they do not change where it spends
# its time.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
worked = {
    "simulated mean": means.mean(),
    "simulated variance": variances.mean(),
}
worked |= {"exact mean": mean, "exact variance": variance}
if seed == 0:  # another seed may be unlucky
    assert check_moments(worked).status == "right"
assert (
    check_moments(worked | {"simulated mean": village - mean}).status == "wrong"
)

# %% [markdown]
# ## In the paper
#
# This chapter covers Section 3, which has types from the start. The [notation](notation.md) page
# gives the paper's words beside ours. The default utilities come from its Figure 2 and Appendix C.
#
# The reading of a market from two numbers, the exact solution and the exercises are ours.
