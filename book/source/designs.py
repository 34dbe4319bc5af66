# %% [markdown]
# # Two ways to run the test
#
# The lodging site has built its badge, and has one question: *if we launch it for everyone, how many
# more bookings will we get?* The usual way to find out is an A/B test, and there are two to choose from.
#
# - **Customer-side randomisation (CR)** shows the badges to a random half of the customers.
# - **Listing-side randomisation (LR)** puts the badge on a random half of the listings.
#
# Each half is called an **arm**: the *treated* arm has the badge, and the *control* arm does not. Either test
# can be badly wrong however long it runs. The paper's Section 2 cites a real auction experiment, studied by Blake
# and Coey, that was out by a factor of two. In this chapter you will watch such an error happen, work
# it out by hand, and learn which test to trust in which market.

# %% tags=["parameters"]
utility: float = 0.315  # appeal under control (a number or a matrix)
treated_utility: float = 0.3937  # appeal with the badge (a number or a matrix)
arrival_rate: float = 1.0  # the balance λ/τ of the simulated market
n_listings: int = 5000  # listings in the market
runs: int = 500  # simulated experiments of each design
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

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("runs", runs, at_least=2)
figures = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *figures,
    utility=(utility, 0.315),
    treated_utility=(treated_utility, 0.3937),
    arrival_rate=(arrival_rate, 1),
)
example_balance, n_simulated = 3, n_listings
if yours:
    utility, treated_utility = (
        yours.market.utility,
        yours.market.treated_utility,
    )
    arrival_rate = example_balance = yours.market.balance
    n_simulated = yours.scale_model()
market = ts.Market(
    utility=utility, treated_utility=treated_utility, arrival_rate=arrival_rate
)
NAMES = ("CR", "LR")


def whole(value):
    return prose.number(value, ",.0f")


def verdict(error, truth):
    if not error:
        return "has no bias"
    if not truth:
        return f"is too {'high' if error > 0 else 'low'}"
    size = abs(error / truth)
    form = ",.0%" if size > 0.05 else ".1%" if size > 0.001 else ".3%"
    return f"{'over' if error / truth > 0 else 'under'}states the effect by {size:{form}}"


# %% [markdown]
# ## Watch a test go wrong
#
# Here is a simulated village with twelve rooms. Its guests are our customers, and its rooms are our
# listings. The badge is a strong one, which triples a room's utility. The village is the same whatever
# parameters you set above. (The option "both" belongs to
# [a later chapter](tsr_estimators.ipynb).)

# %% tags=["hide-input"]
# figure: designs-figure-1
# caption: An experiment in a simulated village, one guest at a time. A solid frame marks the room
#   that the guest books, and a dashed frame an occupied room that she would have preferred. Each
#   bar is an arm's bookings so far, scaled up as if that arm were the whole village, and its dashed
#   mark shows where the bar would have to end for the test to be right.
ts.village()


# %% [markdown]
# 1. **Read the opening scene.** The test is CR, and the village is *tight*, with many guests for each
#    room. A control guest would have liked a room, but a treated guest has it. She never sees a badge,
#    and yet the badge has changed her trip.
# 2. **Press Play, or Step.** Treated guests book more readily, so they take rooms that control guests
#    would have had. At first the bars jump about, because a few guests prove nothing.
# 3. **Drag the slider to the end.** The luck has averaged out, but the bars have settled in the wrong
#    places. The control bar falls short of its mark, and the treated bar overshoots.
# 4. **Switch the market to slack.** Guests are now rare, so they seldom get in each other's way, and both
#    bars end near their marks.
# 5. **Stay in the slack village, and randomise rooms.** The test is wrong again, for a new reason. Rooms
#    with a badge are winning guests who would have booked next door.


# %% tags=["remove-input"]
def in_the_village(balance):
    village = ts.Market(utility=1, treated_utility=3, arrival_rate=balance)
    none, everyone, cr, lr = (
        100 * ts.exact_booking_rates(village, ts.Design(*shares), 12) / balance
        for shares in ((0, 0), (1, 1), (0.5, 1), (1, 0.5))
    )
    return (
        everyone.sum() - none.sum(),
        2 * (cr[1, 1] - cr[0, 1]),
        2 * (lr[1, 1] - lr[1, 0]),
    )


settled = pd.DataFrame(
    [in_the_village(3), in_the_village(0.1)],
    index=pd.Index(["tight", "slack"], name="village"),
    columns=["a launch adds", "CR says", "LR says"],
)
factors = settled.div(settled["a launch adds"], axis=0)
prose.say(
    "The table shows where endless tests would settle, in extra bookings per 100 guests."
)
prose.table(settled, ".1f")
prose.say(f"""CR reports {factors.loc["tight", "CR says"]:.1f} times the truth in the tight village,
    and LR reports {factors.loc["slack", "LR says"]:.1f} times the truth in the slack one. Is that
    only because the village is tiny? Let us try a large site.""")

# %% [markdown]
# ## The number we want
#
# Picture two copies of the site. In one, nobody ever sees the badge: this is **global control**. In the
# other, every customer sees it on every listing: this is **global treatment**. Let each settle into its
# [steady state](mean_field.ipynb), and call their booking rates $Q^{\mathrm{GC}}$ and $Q^{\mathrm{GT}}$.
# The **global treatment effect** is what a launch would add:
#
# $$
# \mathrm{GTE} = Q^{\mathrm{GT}} - Q^{\mathrm{GC}}.
# $$
#
# A real site can live in only one of these worlds at a time, but a model can visit both.

# %% tags=["remove-input"]
prose.say(f"""Our **example site** {"is your market. It has" if yours else "has"} {n_listings:,}
    listings, and we count its bookings for 20 units of time. The unit is the mean length of a stay,
    so $\\tau = 1$, and the balance $\\lambda/\\tau$ is {example_balance:.3g}. We take the counts
    from the mean field, so they are averages with no luck in them. In the code, `market` holds the
    parameters above, and a `ts.Design` says what share of each side is treated.""")

# %%
example = market.replace(arrival_rate=example_balance)


def count(design):
    """The bookings that the mean field expects on the example site."""
    return np.round(ts.booking_rates(example, design) * n_listings * 20)


nobody = ts.Design(treated_customers=0, treated_listings=0)
everybody = ts.Design(treated_customers=1, treated_listings=1)
without_badge, with_badge = count(nobody).sum(), count(everybody).sum()

# %% tags=["remove-input"]
launch = with_badge - without_badge
prose.say(f"""The site takes {whole(without_badge)} bookings under global control, and
    {whole(with_badge)} under global treatment. So the GTE, added up over all the listings and
    the whole period, is **{whole(launch)} bookings**.""")

# %% [markdown]
# ## Both tests by hand
#
# One rule describes both tests: *the badge is seen only when a treated customer looks at a treated
# listing*. CR treats every listing and half of the customers. LR treats every customer and half of the
# listings. So we can sort the bookings of either test into the same four **cells**, by the customer's arm and
# the listing's arm.

# %%
cr_counts = count(ts.Design(treated_customers=0.5, treated_listings=1))
lr_counts = count(ts.Design(treated_customers=1, treated_listings=0.5))

# %% tags=["hide-input"]
# figure: designs-figure-2
# caption: The bookings that each test expects on the example site. The badge is seen only in the
#   purple cell. CR has no control listings and LR has no control customers, so each test leaves two
#   cells empty.
# alt: Two 2 by 2 grids of booking counts by customer arm and listing arm. CR fills only the column
#   of treated listings, and LR only the row of treated customers.
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 2.5))
plots.cells(cr_counts, "CR: half of the customers", ",.0f", axes[0])
plots.cells(lr_counts, "LR: half of the listings", ",.0f", axes[1])
plots.show()


# %% tags=["remove-input"]
def by_hand(name, control, treated):
    estimate = 2 * treated - 2 * control
    exact = ts.predict(example, name).loc[name]  # free of the counts' rounding
    prose.working(
        rf"\text{{treated: }} 2 \times {whole(treated)} = {whole(2 * treated)}",
        rf"\text{{control: }} 2 \times {whole(control)} = {whole(2 * control)}",
        rf"\text{{difference}} = {whole(estimate)}",
    )
    caveat = ", before the counts are rounded" * bool(0 < abs(launch) < 1000)
    return f"""{name} puts the effect at **{whole(estimate)} bookings**. The truth is
        {whole(launch)}, so {name} {verdict(round(exact["bias"], 13), exact["gte"])}{caveat}."""


prose.say("""Each arm is half of the site, so we double its bookings to guess what a whole site like
    it would take. Then we subtract. For CR, the arms are the two kinds of customer:""")
prose.say(
    by_hand("CR", *cr_counts[:, 1])
    + " For LR, the arms are the two kinds of listing:"
)
prose.say(by_hand("LR", *lr_counts[1]))


# %% [markdown]
# A recipe like this, which turns a test's bookings into a guess at the GTE, is an **estimator**. Its
# **bias** is its average value less the GTE. Our counts are averages already, so any error above is bias.
# We often quote it as a share of the GTE, so that a positive share always means an exaggeration.
#
# To write the recipe for any test, let $a_C$ and $a_L$ be the shares of customers and of listings that are
# treated. Let $Q_{ij}$ be the rate at which customers of arm $i$ book listings of arm $j$, with 0 for
# control and 1 for treated. It is a cell's count divided by the number of listings on the *whole* site and by
# the length of the test. Doubling becomes dividing by the arm's share, and
# a hat marks an estimate:
#
# $$
# \begin{aligned}
# \widehat{\mathrm{GTE}}^{\mathrm{CR}} &= \frac{Q_{11}}{a_C} - \frac{Q_{01}}{1-a_C}, \\[4pt]
# \widehat{\mathrm{GTE}}^{\mathrm{LR}} &= \frac{Q_{11}}{a_L} - \frac{Q_{10}}{1-a_L}.
# \end{aligned}
# $$
#
# The function below returns the two fractions of either formula.


# %%
def arms(market, name, share=0.5):
    """Control and treated booking rates, each scaled up to a whole site."""
    if name == "CR":
        rates = ts.booking_rates(market, ts.Design(share, 1))[:, 1]
    else:
        rates = ts.booking_rates(market, ts.Design(1, share))[1, :]
    return rates / [1 - share, share]


# %% tags=["hide-input"]
# Check against the package's estimators, at an uneven share so that swapped arms would show.
for name, design in {"CR": ts.Design(0.3, 1), "LR": ts.Design(1, 0.3)}.items():
    control, treated = arms(example, name, 0.3)
    packaged = ts.estimator(name, example, design).estimate(
        ts.booking_rates(example, design)
    )
    assert np.isclose(treated - control, packaged, atol=1e-13)


def bias(market, name, share=0.5):
    """The estimate less the GTE, with rounding noise removed."""
    control, treated = arms(market, name, share)
    return round(treated - control - ts.gte(market), 13) + 0.0


def worlds(market):
    return np.array(
        [ts.booking_rates(market, world).sum() for world in (nobody, everybody)]
    )


# %% [markdown]
# ## Each arm lives in the wrong world
#
# The control arm is meant to imitate global control, and the treated arm to imitate global treatment.
# The table shows how far each one misses on the example site: its doubled bookings, less the bookings of the
# world that it imitates.

# %% tags=["remove-input"]
doubled = np.array([2 * cr_counts[:, 1], 2 * lr_counts[1]])
misses = pd.DataFrame(
    doubled - [without_badge, with_badge], NAMES, ["control arm", "treated arm"]
)
misses = misses.where(misses.abs() > 1, 0)  # a single booking is only rounding
misses["bias"] = misses["treated arm"] - misses["control arm"]
prose.table(misses.rename_axis("test"), "+,.0f")

# %% [markdown]
# The bias is the treated arm's miss less the control arm's. To see where the misses come from, suppose
# that the badge makes listings more attractive.
#
# **In CR, customers compete for listings.** Each extra booking by a treated customer takes a listing off
# the site for a stay. A control customer therefore finds fewer free listings than she would under global
# control, and books less. A treated customer finds more than she would after a launch, because half of her
# rivals have not seen the badge, and so she books more.
#
# **In LR, listings compete for customers.** A control listing loses bookings to its neighbours with badges.
# A treated listing stands out in a way that it cannot after a launch, when every neighbour has a badge too.
#
# This spill from one arm into the other is called **interference**. It pushes the arms apart, so the test
# *exaggerates*. A badge that helps everyone looks better than it is, and one that harms everyone looks worse. A badge that does
# nothing pushes neither arm. That is why an *A/A test*, which gives both arms the same experience, can
# pass and tell you nothing about this bias.
#
# ### The two wedges
#
# Now follow both arms as the treated share grows. When almost nobody is treated, the control arm *is* global
# control. When almost everybody is, the treated arm *is* global treatment. Every experiment lies in between.

# %% tags=["hide-input"]
# figure: designs-figure-3
# caption: The arms of each test (solid lines) and the worlds that they imitate (dashed lines). The
#   GTE is the gap between the dashed lines, but the test reports the gap between the two dots. The
#   shaded wedges are the arms' misses, which make up the bias.
SHARES = [0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99]
stops = sorted({0.01, 0.1, 0.3, 1, 3, 10, 100, arrival_rate})
percents = 100 * np.array(SHARES)
UNIT = "global control" if worlds(example)[0] else "global treatment"


def changes(balance):
    """The two worlds and each test's arms, as percentage changes from global control."""
    each = market.replace(arrival_rate=balance)
    levels = {
        name: np.array([arms(each, name, share) for share in SHARES])
        for name in NAMES
    }
    control, treated = levels["worlds"] = worlds(each)
    base = control or treated or 1
    return {
        key: (100 * (value - control) / base).round(9)
        for key, value in levels.items()
    }


pictures = {balance: changes(balance) for balance in stops}
heights = np.concatenate(
    [v.ravel() for picture in pictures.values() for v in picture.values()]
)
limits = np.array([heights.min(), heights.max()]) + 0.05 * np.ptp(
    heights
) * np.array([-1, 1])


def draw_wedges(balance, share):
    picture, place, charts = pictures[balance], SHARES.index(share), []
    for name, side in zip(NAMES, ("customers", "listings"), strict=True):
        labels = {
            "xlabel": f"% of {side} treated",
            "ylabel": "change in bookings, %",
        }
        chart = live.Chart(name, x=(-3, 103), y=limits, **labels)
        chart.line(100 * share, picture[name][place])
        for arm, world in enumerate(("global control", "global treatment")):
            curve, level = picture[name][:, arm], picture["worlds"][arm]
            color = plots.COLORS[arm]
            chart.band(percents, curve, level, color)
            chart.line(
                percents, curve, color, ("control arm", "treated arm")[arm]
            )
            chart.line([0, 100], level, color, world, dashed=True)
            chart.point(100 * share, curve[place], color)
        charts.append(chart)
    gaps = [picture["worlds"], *(picture[name][place] for name in NAMES)]
    truth, cr, lr = (
        f"{high - low:+,.1f}%".replace("-", "−") for low, high in gaps
    )
    words = f"""Measured against {UNIT}, a launch would change bookings by **{truth}**.
        CR reports **{cr}**, and LR reports **{lr}**."""
    return [*charts, live.text(words)]


live.figure(
    draw_wedges,
    live.Slider("Market balance λ/τ", stops, example_balance, ".3g"),
    live.Slider("Share treated", SHARES, start=0.5, form=".0%"),
)

# %% [markdown] tags=["defaults-only"]
# The figure opens on the example site. With the default badge, CR's wedges are wide there and LR's are thin.
# Slide the balance down to 0.1, and the two tests change places. At a balance of exactly 1 their charts
# match, for a reason that the second exercise uncovers.

# %% [markdown]
# ### In the language of potential outcomes
#
# Other books state this problem in terms of **potential outcomes**: the bookings that a *unit*, a
# customer in CR or a listing in LR, would have under each possible assignment of everyone to arms. In a
# large market, what matters is the unit's own arm $z$ and the share $a$ that is treated. Write
# $Y(z, a)$ for a unit's average outcome, scaled up to a whole site. The figure's solid lines are $Y(0, a)$ and
# $Y(1, a)$, and
#
# $$
# \begin{aligned}
# \text{test} &= Y(1, a) - Y(0, a), \\
# \mathrm{GTE} &= Y(1, 1) - Y(0, 0).
# \end{aligned}
# $$
#
# The textbook argument for A/B tests assumes that $Y$ does not depend on $a$. This is the heart of the
# **stable unit treatment value assumption**, or **SUTVA**. It makes the solid lines flat, and the two
# differences equal.
#
# When the lines slope, randomisation still does its job. The test fairly measures the **direct
# effect**, which is what the badge does for one unit in a partly treated market. It leaves out the
# **indirect effects**, or *spillovers*, of treating the others. Those are our wedges.
#
# ### Would treating fewer help?
#
# It is tempting to think that a small test cannot disturb the market. Slide the share treated down to 1%,
# and the control arm's wedge does close. But the treated few now live in a market that is almost wholly
# untreated, as far from global treatment as they can be.

# %% tags=["remove-input"]
lines = []
for name, side in zip(NAMES, ("customers", "listings"), strict=True):
    half, few = (
        verdict(bias(example, name, share), ts.gte(example))
        for share in (0.5, 0.01)
    )
    lines.append(f"""- With half of the example site's {side} treated, {name} {half}. With 1%
        treated, it {few}.""")
prose.say("\n".join(lines))


# %% [markdown]
# A small test limits the damage that a bad idea can do, but it is no cure for interference.
#
# ## Which side is competing?
#
# Why should the balance matter so much? Look at the site as an arriving customer does. Call an option's
# [raffle tickets](model.ipynb#the-rules-of-the-market) its *weight*. Each free listing weighs as much as its utility,
# and booking nothing weighs $N$, the number of listings.


# %% tags=["remove-input"]
def first_sight(balance):
    each = market.replace(arrival_rate=balance)
    free = n_listings * ts.steady_state(each)
    weight = (np.broadcast_to(each.utility, each.shape) @ free).mean()
    return {
        "listings occupied": f"{1 - free.sum() / n_listings:.1%}",
        "free listings": whole(free.sum()),
        "their total weight": f"{weight:,.{int(weight < 100)}f}",
        "weight of booking nothing": whole(n_listings),
        "customers who book": f"{worlds(each)[0] / balance:.1%}",
    }


slack, tight = first_sight(0.1), first_sight(10)
sights = {"slack, λ/τ = 0.1": slack, "tight, λ/τ = 10": tight}
if yours:
    sights["your market"] = first_sight(example_balance)
averaged = " The weights are averaged over the types of customer." * (
    market.shape[0] > 1
)
prose.say(
    f"This is what she finds among {n_listings:,} listings under global control.{averaged}"
)
prose.table(pd.DataFrame(sights))
prose.say(f"""**Customers compete when listings are often occupied.** The higher the occupancy, the
    more often an extra booking only shuts out a later customer. The booking has moved from one
    customer to another, but CR counts it as growth.

    **Listings compete when the free ones carry a lot of weight.** A badge draws customers from the
    other options in proportion to their weights. In the tight market the free listings weigh only
    {tight["their total weight"]}, against {n_listings:,} for booking nothing. So an attractive
    badge mostly wins people who would have left, and LR is right to count them. The more the free
    listings weigh, the more of a badge's gain is taken from next door, and LR counts that as growth
    too.""")

# %% [markdown]
# The next figure follows both tests from a very slack market to a very tight one.

# %% tags=["hide-input"]
# figure: designs-figure-4
# caption: What each test reports in the mean field, with half of one side treated, and how far that
#   is from the truth. Judge the tests by “Size of bias”, which has a logarithmic scale. By default these are curves of the paper's Figure 2.
# alt: Two panels against market balance on a logarithmic axis: the GTE with the CR and LR
#   estimates, and the size of each estimator's bias.
balances = np.geomspace(0.01, 100, 33)
sweep = [market.replace(arrival_rate=balance) for balance in balances]
truths = np.array([ts.gte(each) for each in sweep])
biases = {
    name: np.array([bias(each, name) for each in sweep]) for name in NAMES
}
scales, unit = (
    (100 / np.abs(truths), "% of the GTE")
    if truths.all()
    else (1, prose.BOOKING_RATE)
)

figure, (reports, sizes) = plt.subplots(1, 2, figsize=(plots.WIDTH, 3.5))
reports.plot(balances, truths, "k--", label="GTE", zorder=3)
for name, errors in biases.items():
    reports.plot(
        balances, truths + errors, label=name, markevery=4, **plots.style(name)
    )
    sizes.plot(
        balances, np.abs(errors * scales), markevery=4, **plots.style(name)
    )
reports.set(
    title="The truth and the two estimates",
    ylabel="bookings per listing\nper unit time",
)
sizes.set(title="Size of bias", ylabel=unit.replace(" per unit", "\nper unit"))
if all(errors.any() for errors in biases.values()):
    plots.log_axis(sizes, "y")
for ax in (reports, sizes):
    if yours:
        label = "your market" if ax is reports else None
        ax.axvline(example_balance, color="#777777", ls=":", label=label)
    ax.set_xlabel("market balance λ/τ (slack to tight)")
    plots.log_axis(ax)
figure.legend(loc="outside lower center", ncols=4)
plots.show()

# %% tags=["remove-input"]
better = np.minimum(np.abs(biases["CR"]), np.abs(biases["LR"]))
if truths.all() and better.any():
    cr, lr = (
        [verdict(biases[name][i], truths[i]) for i in (8, 24)] for name in NAMES
    )
    worst = np.argmax(better / np.abs(truths))
    prose.say(f"""At λ/τ = 0.1, CR {cr[0]}, and LR {lr[0]}. At λ/τ = 10, CR {cr[1]}, and LR {lr[1]}.
        Even if you always chose the better test, you would be out by as much as
        {abs(better[worst] / truths[worst]):.0%} of the GTE, which happens at
        λ/τ = {balances[worst]:.3g}.""")
else:
    prose.say(
        f"This badge has no effect to compare the bias with, so the bias is shown in {unit}."
    )

# %% [markdown]
# CR's error can be many times the effect itself. Once a site is nearly full, no badge can add many
# bookings, so the GTE falls towards zero. Yet a badge can still decide *who gets* the listings, and CR goes
# on reporting that.
#
# The rule of thumb is to **randomise the side that is not competing**: customers in a slack market, and
# listings in a tight one. The [next chapter](theorems.ipynb) makes this exact at the two extremes. In the
# middle both sides compete, and neither test is safe.
#
# ## Adding the luck back
#
# The mean field has no randomness, but a real test does. So let us simulate both tests many times, with
# whole listings and random arrivals. Each run lets the market settle, and then counts bookings for 20
# mean stays (or for longer, when the balance is below 1).

# %%
tests = ["CR", "LR"]
estimates = ts.simulate_estimates(market, tests, n_simulated, runs, seed=seed)

# %% tags=["hide-input"]
# figure: designs-figure-5
# caption: Each simulated experiment gives one estimate. Luck scatters the estimates around the
#   solid line, which the mean field predicts. The gap between that line and the dashed one is the
#   bias.
# alt: Two histograms on a shared axis, of the simulated CR estimates and of the simulated LR
#   estimates. Each has vertical lines at the GTE and at the test's mean-field value.
gte = ts.gte(market)
averages, margins = estimates.mean(), 1.96 * estimates.std() / np.sqrt(runs)
figure, axes = plt.subplots(
    2, 1, figsize=(plots.WIDTH, 3.8), sharex=True, sharey=True
)
bins = np.histogram_bin_edges(estimates, 36)
for ax, name in zip(axes, NAMES, strict=True):
    color = plots.style(name)["color"]
    ax.hist(estimates[name], bins, color=color, alpha=0.6)
    ax.axvline(gte + bias(market, name), color="#555555", label="mean field")
    ax.axvline(gte, color="black", ls="--", label="GTE")
    ax.set_title(name, loc="left", color=color, weight="bold")
    ax.set_ylabel("experiments")
ax.set_xlabel(f"estimate, in {prose.BOOKING_RATE}")
ax.locator_params(axis="x", nbins=5)
figure.legend(
    *ax.get_legend_handles_labels(), loc="outside lower center", ncols=2
)
plots.show()

# %% tags=["remove-input"]
lines = [
    f"""We simulated {runs:,} experiments of each kind, with {n_simulated:,} listings at
    λ/τ = {market.balance:.3g}. The GTE there is {gte:.4g} {prose.BOOKING_RATE}.
    """
]
for name in NAMES:
    expected = gte + bias(market, name)
    where = (
        "inside"
        if abs(averages[name] - expected) <= margins[name]
        else "outside"
    )
    lines.append(
        f"""- {name}'s estimates average {averages[name]:#.4g} ± {margins[name]:#.2g}. The mean
        field predicts {expected:.4g}, which is {where} that 95% interval."""
    )
if gte and estimates.std().min() > abs(gte) / 2:
    lines.append("""
        This effect is small beside the noise, so any one experiment may be far out for a reason
        that has nothing to do with interference.""")
if any("outside" in line for line in lines):
    lines.append("""
        A 95% interval misses one time in twenty by chance, and more often in a market so small
        that the mean field is only a rough guide.""")
prose.say("\n".join(lines).replace(" -0", " −0"))


# %% [markdown]
# A real site gets a single draw from one of these histograms. More listings or more time would make the histogram
# narrower, but would not close the gap between the two lines. A biased test just becomes surer of the wrong answer.
#
# ## Key ideas
#
# - The GTE compares two worlds, one with everyone treated and one with no one treated. An experiment visits neither.
# - The arms share one market, so each is pushed away from the world that it imitates. For a badge that
#   helps everyone, or harms everyone, expect the test to exaggerate.
# - CR suffers when customers compete, in a tight market. LR suffers when listings compete, in a slack
#   one. In between, both do.
# - Neither a smaller treated share nor more data removes this bias.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: designs-smaller-badge
# Perhaps interference only matters for big changes. In the paper's market, `ts.scenario("homogeneous")`, the
# badge raises utility by 25%. If it raised utility by only 1%, would CR's bias, as a share of the GTE, be
# about the same, or about 25 times smaller? What if it *lowered* utility by 25%?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - CR's bias as a share of the GTE, if the badge adds 1%: …
# - And if it takes away 25%: …


# %% tags=["student", "remove-cell"]
def my_ratio(change):
    """CR's estimate over the GTE, if the badge raises utility by this share."""
    # Replace the treated_utility of ts.scenario("homogeneous").
    # Then use arms(changed, "CR") and ts.gte(changed).
    return ...


{change: my_ratio(change) for change in (0.25, 0.01, -0.25)}

# %% [markdown] tags=["solution"]
# :::{solution-start} designs-smaller-badge
# :class: dropdown
# :::

# %% tags=["solution"]
paper = ts.scenario("homogeneous")
for change in (0.25, 0.01, -0.25):
    changed = paper.replace(treated_utility=(1 + change) * paper.utility)
    control, treated = arms(changed, "CR")
    truth = ts.gte(changed)
    ratio = (treated - control) / truth
    print(f"{change:+4.0%}: CR = {ratio:.2f} × GTE")

# %% [markdown] tags=["solution"]
# The bias is about the same share of the GTE. A smaller badge pushes the arms less, but it has a smaller GTE too, and the two shrink in step.
# The harmful badge is exaggerated by a similar factor, with the sign of the effect intact.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} A mirror
# :label: designs-mirror
# Take one type of customer and one type of listing, with every free listing considered ($\alpha = 1$) and
# the usual weight on booking nothing ($\epsilon = 1$). Let $\phi_i$ and $\rho_j$ be the
# shares of customers in arm $i$ and of listings in arm $j$, and $v_{ij}$ the utility in cell $(i, j)$. In the steady state, let $x_j$ be the chance that a listing in arm $j$ is
# free, and $y_i$ the chance that a customer in arm $i$ books nothing. Find equations for $x$ and $y$, and show
# that CR and LR give the same estimate when $\lambda = \tau$ and their treated shares are equal.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Write $y_i$ in terms of the $x_j$, from the way that a customer chooses. …
# 2. Write $Q_{ij}$ in terms of $y_i$ and $x_j$. …
# 3. Set the bookings of arm $j$ equal to its releases, and solve for $x_j$. …
# 4. Put $\lambda = \tau$. Which swap leaves the equations as they were, and what does it do to $Q$? …

# %% [markdown] tags=["solution"]
# :::{solution-start} designs-mirror
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Choosing in proportion to weights gives $y_i$ directly, and $Q_{ij} = \lambda\,\phi_i \rho_j v_{ij}\, y_i x_j$. Setting arm $j$'s bookings
# equal to its releases, $\tau \rho_j (1 - x_j)$, gives $x_j$:
#
# $$
# \begin{aligned}
# y_i &= \frac{1}{1 + \sum_j \rho_j v_{ij} x_j}, \\[4pt]
# x_j &= \frac{1}{1 + \frac{\lambda}{\tau} \sum_i \phi_i v_{ij} y_i}.
# \end{aligned}
# $$
#
# When $\lambda = \tau$, swapping $(\phi, y)$ with $(\rho, x)$ leaves the pair of equations unchanged, because
# $v_{ij} = v_{ji}$. The steady state is unique, so swapping $a_C$ with $a_L$ just transposes $Q$. That swap turns
# CR into LR. The two tables of booking rates below, from designs with their shares swapped, bear this out.

# %% tags=["solution"]
paper = ts.scenario("homogeneous")
one_way = ts.booking_rates(paper, ts.Design(0.3, 0.8))
other_way = ts.booking_rates(paper, ts.Design(0.8, 0.3))
assert np.allclose(one_way, other_way.T)
print(one_way.round(4), other_way.round(4), sep="\n\n")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Catching interference in the act
# :label: designs-ramp
# A site cannot see the dashed lines, but it can run a test at two sizes. In the paper's market, compute how far
# CR's *control* arm moves when the treated share goes from 10% to 50%. Then extend each arm along a straight
# line to its own end of the wedge picture, and use the two ends to estimate the GTE.
# :::

# %% tags=["student", "remove-cell"]
my_paper = ts.scenario("homogeneous")
my_small = ...  # the control and treated arms with 10% treated: use `arms`
my_large = ...  # and with 50% treated
my_ramp = {
    "move": ...,  # the control arm's change, as a share of its rate at 10%
    "estimate": ...,  # of the GTE, from the ends of the two straight lines
}
my_ramp


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_ramp(answer):
    paper, shares = ts.scenario("homogeneous"), [0.1, 0.5]
    control, treated = np.transpose(
        [arms(paper, "CR", share) for share in shares]
    )
    start = np.polyval(np.polyfit(shares, control, 1), 0)
    end = np.polyval(np.polyfit(shares, treated, 1), 1)
    truth = {"move": control[1] / control[0] - 1, "estimate": end - start}
    slips = {
        "Divide the change by the rate at 10%.": {
            "move": control[1] - control[0]
        },
        "That is plain CR. Extend the arms first.": {
            "estimate": treated[1] - control[1]
        },
        "That is the GTE itself, which the site cannot see.": {
            "estimate": ts.gte(paper)
        },
    }
    hint = "The control arm imitates a share of 0, and the treated arm a share of 1."
    return prose.check(answer, truth, hint, slips)


check_ramp(globals().get("my_ramp"))

# %% [markdown] tags=["solution"]
# :::{solution-start} designs-ramp
# :class: dropdown
# :::

# %% tags=["solution"]
paper = ts.scenario("homogeneous")
small, large = arms(paper, "CR", 0.1), arms(paper, "CR", 0.5)
slope = (large - small) / (0.5 - 0.1)
control_at_zero = small[0] - 0.1 * slope[0]
treated_at_one = large[1] + 0.5 * slope[1]
extended = treated_at_one - control_at_zero

# %% tags=["remove-input", "solution"]
moved = large[0] / small[0] - 1
prose.say(f"""The control arm's booking rate {"rises" if moved > 0 else "falls"} by {abs(moved):.1%}
    between the two tests. With half treated, CR reports {large[1] - large[0]:.4f}
    {prose.BOOKING_RATE}. The extended arms give {extended:.4f}, and the GTE is
    {ts.gte(paper):.4f}.""")

# %% [markdown] tags=["solution"]
# Under SUTVA the control arm would not move at all. The arms are nearly straight, so extending them removes most of the
# bias. The catch is that the two tests run at different times, and the movement is so small that a change of season could
# swamp it. [Two-sided experiments](tsr_estimators.ipynb) look for the same kind of clue within a single test.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_ramp({"move": moved, "estimate": extended}).status == "right"
assert (
    check_ramp({"move": moved, "estimate": large[1] - large[0]}).status
    == "wrong"
)

# %% [markdown]
# ## In the paper
#
# Section 5 defines the designs, the rates $Q_{ij}$, the GTE and the two estimators, which it calls *naive*.
# Section 6 explains the two kinds of competition, and Section 6.2 relates them to SUTVA. The [whole of its
# Figure 2](tsr_estimators.ipynb) comes later.  The village, the wedges and the exercises are ours.
