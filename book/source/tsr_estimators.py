# %% [markdown]
# # Randomising both sides
#
# Suppose that our lodging site is neither very slack nor very tight. Then
# [both of the usual tests](designs.ipynb), customer-side (CR) and listing-side (LR), are biased.
# Neither gives any sign of it. Each returns two numbers, and nothing in them says how much of the
# treated arm's gain was taken from the control arm. *Could an experiment measure its own
# interference?*
#
# It can measure a good part of it, if it randomises customers and listings at once. In this chapter
# you will read the two kinds of competition off such an experiment, and use them to work out the
# paper's three two-sided estimators by hand.

# %% tags=["parameters"]
utility: float = 0.315  # appeal under control (a number or a matrix)
treated_utility: float = 0.3937  # appeal with the badge (a number or a matrix)
arrival_rate: float = 1.0  # the balance λ/τ of the simulated market
n_listings: int = 5000  # listings in the simulated market
runs: int = 500  # simulated experiments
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
figures = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *figures,
    utility=(utility, 0.315),
    treated_utility=(treated_utility, 0.3937),
    arrival_rate=(arrival_rate, 1),
)
if yours:
    utility = yours.market.utility
    treated_utility = yours.market.treated_utility
    arrival_rate, n_listings = yours.market.balance, yours.scale_model()
site_size, site_balance = (n_listings, arrival_rate) if yours else (5000, 3)
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("runs", runs, at_least=2)
market = ts.Market(
    utility=utility, treated_utility=treated_utility, arrival_rate=arrival_rate
)
gte = ts.gte(market)
BETWEEN_CUSTOMERS, BETWEEN_LISTINGS = (
    plots.style("CR")["color"],
    plots.style("LR")["color"],
)
GREY, PURPLE = "#ececec", "#d9d3ee"


def whole(value):
    return prose.number(value, ",.0f")


def term(number):
    """A whole number that can follow a plus or a times sign."""
    return f"({whole(number)})" if round(number) < 0 else whole(number)


def verdict(error, truth):
    if abs(error) <= 1e-9 * (abs(truth) or 1):
        return "has no bias"
    if not truth:
        return f"is out by {abs(error):.2g}"
    size = f"{abs(error / truth):,.1%}"
    size = "less than 0.1%" if size == "0.0%" else size
    return f"{'over' if error / truth > 0 else 'under'}states the GTE by {size}"


# %% [markdown]
# ## Four cells
#
# Toss a coin for every customer, and another for every listing. As always, the badge is seen only
# when a treated customer looks at a treated listing. This is **two-sided randomisation (TSR)**, and
# it puts bookings in all four cells.
#
# Each cell holds a quarter of all the pairs of a customer and a listing. So we multiply its
# bookings by four, to see what the whole site would take if every pair behaved like that. Call the
# result $R_{ij}$, where $i$ is the customer's arm and $j$ the listing's, with 0 for control and 1
# for treated.


# %% tags=["remove-input"]
prose.say(f"""Try it on {"your market, with" if yours else "the [example site](designs.ipynb), which has"}
    {site_size:,} listings at a balance of λ/τ = {site_balance:.4g}, and count bookings for 20 mean
    stays. In the code, `market` holds the parameters at the top of the page.""")


# %%
def count(balance, design):
    """The bookings that the mean field expects in each cell."""
    site = market.replace(arrival_rate=balance)
    return ts.booking_rates(site, design) * site_size * 20


halves = ts.Design(treated_customers=0.5, treated_listings=0.5)
quarters = count(site_balance, halves).round()
scaled_up = 4 * quarters

# %% tags=["hide-input"]
# figure: tsr-estimators-figure-1
# caption: A two-sided experiment on the example site, in bookings (the paper's Figure 1, with
#   numbers). The words in a cell say what a customer there sees. Each arrow is labelled with the
#   drop along it: the number at its tail less the number at its head.
# alt: The four cells of a two-sided experiment with their scaled bookings. One arrow from the
#   control-control cell marks the drop due to competition between customers, and another the drop
#   due to competition between listings.
figure, ax = plt.subplots(figsize=(4.7, 3.6))
stories = [
    ["sees no badge", "sees no badge,\nbut her rivals do"],
    ["sees badges only\non other listings", "sees the badge"],
]
centred = {"ha": "center", "va": "center"}
for (i, j), value in np.ndenumerate(scaled_up):
    x, y = 2.75 * j, 2 * i
    ax.add_patch(
        plt.Rectangle(
            (x - 0.82, y - 0.64), 1.64, 1.28, color=PURPLE if i * j else GREY
        )
    )
    ax.text(x, y - 0.43, f"$R_{{{i}{j}}}$ = {whole(value)}", size=11, **centred)
    ax.text(x, y - 0.17, f"(4 × {whole(quarters[i, j])})", size=10, **centred)
    ax.text(x, y + 0.29, stories[i][j], size=10.5, **centred)
for place, arm in enumerate(("control", "treated")):
    ax.text(2.75 * place, -0.8, f"{arm} listings", size=10, **centred)
    ax.text(
        -0.98, 2 * place, f"{arm} customers", size=10, rotation=90, **centred
    )
drop_c, drop_l = (
    scaled_up[0, 0] - scaled_up[0, 1],
    scaled_up[0, 0] - scaled_up[1, 0],
)
for start, end, color in (
    ((0.84, 0), (1.91, 0), BETWEEN_CUSTOMERS),
    ((0, 0.66), (0, 1.34), BETWEEN_LISTINGS),
):
    ax.annotate(
        "",
        end,
        start,
        arrowprops={"arrowstyle": "-|>", "color": color, "lw": 2},
    )
ax.text(
    1.375,
    -0.27,
    "customers\ncompete",
    color=BETWEEN_CUSTOMERS,
    size=10,
    **centred,
)
ax.text(
    1.375,
    0.2,
    f"$D_C$ = {whole(drop_c)}",
    color=BETWEEN_CUSTOMERS,
    size=10,
    **centred,
)
label = f"listings compete\n$D_L$ = {whole(drop_l)}"
ax.text(0.14, 1, label, color=BETWEEN_LISTINGS, size=10, va="center")
ax.set(xlim=(-1.1, 3.6), ylim=(2.68, -0.92))
ax.axis("off")
plots.show()

# %% [markdown]
# No booking in the three grey cells involves a badge. Without interference their numbers would be
# equal, so any difference between them *is* interference, out in the open. Suppose that the badge
# is attractive, and follow the arrows.
#
# **Along the row of control customers**, all listings look as they always did. Why should these
# customers book treated listings less? Because those listings are more often occupied, since
# treated customers got there first. This is competition between customers, which biases CR.
#
# **Down the column of control listings**, the listings look the same to everyone. Why should
# treated customers book them less? Because those customers see badges on other listings, and are
# drawn away. This is competition between listings, which biases LR. The paper calls it
# *cannibalisation*.
#
# We call the two drops the **competition terms**:

# %% tags=["remove-input"]
prose.working(
    r"D_C = R_{00} - R_{01}",
    f"= {whole(scaled_up[0, 0])} - {whole(scaled_up[0, 1])} = {whole(drop_c)}",
    r"D_L = R_{00} - R_{10}",
    f"= {whole(scaled_up[0, 0])} - {whole(scaled_up[1, 0])} = {whole(drop_l)}",
)


# %% [markdown]
# The site can work out both from its own bookings, with no model. If they mean what we say they
# mean, $D_C$ should fade in a slack market and $D_L$ in a tight one. Move the slider to find out.


# %% tags=["hide-input"]
# figure: tsr-estimators-figure-2
# caption: The four cells as the market goes from slack to tight, with half of each side treated.
#   The chart shows each competition term as a percentage of $R_{00}$.
def in_percent(cells):
    """The two competition terms, as percentages of the control-control cell."""
    return (
        100 * (cells[0, 0] - cells[[0, 1], [1, 0]]) / (cells[0, 0] or 1)
    ).round(9) + 0.0


balances = np.geomspace(0.01, 100, 33)
drops = np.array([in_percent(count(balance, halves)) for balance in balances])
heights = np.array([min(drops.min(), 0), max(drops.max(), 0)])
heights += 0.06 * np.ptp(heights) * np.array([-1, 1])


def draw_cells(balance):
    cells = count(balance, halves)
    labels = {"xlabel": "market balance λ/τ", "ylabel": "drop, % of R₀₀"}
    chart = live.Chart(
        "Competition terms", x=(0.008, 125), y=heights, logx=True, **labels
    )
    sides = {
        "between customers": BETWEEN_CUSTOMERS,
        "between listings": BETWEEN_LISTINGS,
    }
    for side, (label, color) in enumerate(sides.items()):
        chart.line(balances, drops[:, side], color, label, dashed=bool(side))
        chart.point(balance, in_percent(cells)[side], color)
    across, down = (
        f"{drop:.2f}%".replace("-", "−") for drop in in_percent(cells)
    )
    words = f"""The drop along the row, where customers compete, is **{across}**. The drop down the
        column, where listings compete, is **{down}**."""
    # Whole bookings match the diagram above, but would hide the drops in a quiet market.
    shown, form = (
        (4 * cells.round(), ",.0f")
        if cells.max() > 2500
        else (4 * cells, ",.1f")
    )
    return [live.cells(shown, "Bookings × 4", form), chart, live.text(words)]


stops = [0.01, 0.03, 0.1, 0.3, 0.5, 1, 2, 3, 5, 10, 30, 100]
stops = sorted({*stops, site_balance})
live.figure(
    draw_cells, live.Slider("Market balance λ/τ", stops, site_balance, ".4g")
)

# %% tags=["remove-input"]
if drops.any():
    (slack_c, slack_l), (tight_c, tight_l) = np.abs(drops[[0, -1]])
    prose.say(f"""At the slack end, the size of $D_C$ is {slack_c:.2f}% of $R_{{00}}$, and that of
        $D_L$ is {slack_l:.2f}%. At the tight end they are {tight_c:.2f}% and {tight_l:.2f}%.""")
else:
    prose.say(
        "With these parameters the grey cells are equal, so both terms are zero throughout."
    )

# %% [markdown]
# ## A design that follows the balance
#
# The coins need not be fair. Let $a_C$ and $a_L$ be the shares of customers and of listings that we
# treat. With $a_L = 1$ the experiment is CR, which suits a slack market. With $a_C = 1$ it is LR,
# which suits a tight one. The paper's idea is to slide from one to the other as the market
# tightens.

# %% tags=["hide-input"]
# figure: tsr-estimators-figure-3
# caption: The sliding design at three balances. Rows are customers and columns are listings, as
#   before, and a cell's area is its share of all pairs. So the purple cell has height $a_C$ and
#   width $a_L$. The opposite corner is always the smallest cell.
# alt: Three squares, for a slack, a balanced and a tight market, each cut into the four cells of
#   the paper's design. The control customers' strip shrinks as the market tightens, and the control
#   listings' strip grows.
figure, axes = plt.subplots(1, 3, figsize=(4.7, 2.35))
for ax, (balance, kind) in zip(
    axes,
    {0.1: "almost CR", 1: "in between", 3: "almost LR"}.items(),
    strict=True,
):
    shown = ts.tsr_design(market.replace(arrival_rate=balance))
    rows, columns = (
        [0, 1 - shown.treated_customers, 1],
        [0, 1 - shown.treated_listings, 1],
    )
    for i, j in np.ndindex(2, 2):
        shade = PURPLE if i and j else "#dddddd"
        ax.fill_between(
            columns[j : j + 2], *rows[i : i + 2], fc=shade, ec="white", lw=1
        )
    ax.text(
        (columns[1] + 1) / 2,
        (rows[1] + 1) / 2,
        "badge\nseen",
        size=10,
        **centred,
    )
    label = f"$a_C$ = {shown.treated_customers:.2f}\n$a_L$ = {shown.treated_listings:.2f}"
    ax.text(0.5, 1.05, label, size=10, ha="center", va="top")
    ax.set(xlim=(0, 1), ylim=(1, 0), aspect=1)
    ax.set_title(f"λ/τ = {balance:g}\n{kind}", size=10)
    ax.axis("off")
plots.show()


# %% [markdown]
# The slide is controlled by a dial, $\beta$, which is near 1 in a slack market and near 0 in a
# tight one:
#
# $$
# \begin{aligned}
# \beta &= e^{-\lambda/\tau}, \\
# a_C &= \beta\,\bar a_C + (1-\beta), \\
# a_L &= \beta + (1-\beta)\,\bar a_L .
# \end{aligned}
# $$
#
# Here $\bar a_C$ and $\bar a_L$ are the shares that we would treat in a pure CR or LR test, and we
# take both to be one half. The exponential is only a convenient choice.
#
# The cells now differ in size, so multiplying by four will not do. We divide each cell's booking
# rate $Q_{ij}$ by its own share of the pairs, which gives the **scaled rates**
#
# $$
# \begin{aligned}
# R_{00} &= Q_{00} \,/\, \big[(1-a_C)(1-a_L)\big], \\
# R_{01} &= Q_{01} \,/\, \big[(1-a_C)\,a_L\big], \\
# R_{10} &= Q_{10} \,/\, \big[a_C\,(1-a_L)\big], \\
# R_{11} &= Q_{11} \,/\, \big[a_C\,a_L\big].
# \end{aligned}
# $$
#
# These formulas work for counts of bookings too. Let us run the design where CR and LR both
# fail, with the site's traffic set so that its balance is 1.


# %% tags=["hide-input"]
def cell_shares(design):
    a_c, a_l = design.treated_customers, design.treated_listings
    return np.outer([1 - a_c, a_c], [1 - a_l, a_l])


beta = np.exp(-1)
sliding = ts.Design(
    treated_customers=beta / 2 + (1 - beta),
    treated_listings=beta + (1 - beta) / 2,
)
counts, shares = count(1, sliding), cell_shares(sliding)
scaled = counts / shares

# %% tags=["remove-input"]
balanced = market.replace(arrival_rate=1)
truth = site_size * 20 * ts.gte(balanced)
prose.say(f"""The dial is at $\\beta = {beta:.3f}$, so we treat {sliding.treated_customers:.1%} of
    the customers and {sliding.treated_listings:.1%} of the listings. The table divides each cell's
    expected bookings by its share. Cell 01 is control customers with treated listings.""")
sheet = {
    "bookings": counts.ravel(),
    "÷ share": shares.ravel(),
    "= $R_{ij}$": scaled.ravel(),
}
sheet = pd.DataFrame(sheet, pd.Index(["00", "01", "10", "11"], name="cell"))
prose.table(sheet, dict(zip(sheet, (",.1f", ".5f", ",.0f"), strict=True)))
prose.say(f"""The GTE on this site is **{whole(truth)} bookings**. We shall make three attempts to
    get it from the table. The working is rounded, so your last digits may differ.""")


# %% [markdown]
# ## First attempt: pool the grey cells
#
# The simplest estimator compares the pairs that see the badge with all the pairs that do not. It is
# called **TSRN**, with N for naive. Add up the bookings of the three grey cells (00, 01 and 10),
# divide by their combined share, and subtract the result from $R_{11}$.


# %% tags=["remove-input"]
def mark(name):
    rule = ts.estimator(name, balanced)
    return verdict(rule.estimate(count(1, rule.design)) - truth, truth)


grey, grey_share = counts.ravel()[:3], shares.ravel()[:3].sum()
pooled = round(grey.sum() / grey_share)
naive = round(scaled[1, 1]) - pooled
prose.working(
    rf"\text{{grey}} = {' + '.join(map(whole, grey))}",
    f"= {whole(grey.sum())}",
    rf"\text{{scaled}} = {whole(grey.sum())} \div {grey_share:.5f}",
    f"= {whole(pooled)}",
    rf"\text{{TSRN}} = {whole(scaled[1, 1])} - {whole(pooled)}",
    f"= {whole(naive)}",
)
prose.say(f"So on this site TSRN {mark('TSRN')}. In symbols, the recipe is")


# %% [markdown]
# $$
# \begin{aligned}
# &\widehat{\mathrm{GTE}}^{\mathrm{TSRN}} \\
# &\quad = \frac{Q_{11}}{a_C a_L} - \frac{Q_{00} + Q_{01} + Q_{10}}{1 - a_C a_L}.
# \end{aligned}
# $$
#
# Put $a_L = 1$, and this is the formula for CR. Put $a_C = 1$, and it is the formula for LR. The
# sliding design therefore turns TSRN into CR in a very slack market and LR in a very tight one,
# which is where the [last chapter](theorems.ipynb) proved each of them right.
#
# :::{admonition} Corollary 1 (right at both extremes)
# :class: theorem
# :name: corollary-1
# Let $a_C$ and $a_L$ follow the sliding design. Then TSRN's bias in the steady state tends to zero, both as
# $\lambda/\tau \to 0$ and as $\lambda/\tau \to \infty$.
# :::
#
# The folded function `bias`, which the exercises also use, tries this in the mean field.


# %% tags=["hide-input"]
def bias(name, market, design=None):
    """The mean-field estimate less the GTE. The design is the paper's unless one is given."""
    estimator = ts.estimator(name, market, design)
    rates = ts.booking_rates(market, estimator.design)
    error = estimator.estimate(rates) - ts.gte(market)
    return round(error, 13) + 0.0  # drop rounding noise


# %% tags=["remove-input"]
slack, tight = (
    verdict(bias("TSRN", extreme), ts.gte(extreme))
    for extreme in (market.replace(arrival_rate=b) for b in (0.01, 100))
)
prose.say(f"At λ/τ = 0.01 TSRN {slack}, and at 100 it {tight}.")

# %% [markdown]
# The corollary promises nothing between the extremes. And by pooling the grey cells, TSRN throws
# away the very differences that we have learnt to read.
#
# ## Two more attempts: subtract the competition
#
# The *improved* estimator, **TSRI**, uses those differences. It takes three steps.

# %% tags=["remove-input"]
(r00, r01), (r10, r11) = scaled.round()
blend = round(beta * (r11 - r01) + (1 - beta) * (r11 - r10))
correction = round(beta * (1 - beta) * ((r00 - r01) + (r00 - r10)))
prose.say(r"""**1. Blend the two old tests.** Both are hiding in the table. The gap between $R_{11}$
    and $R_{01}$ compares customers, as CR does. The gap between $R_{11}$ and $R_{10}$ compares
    listings, as LR does. Give them the weights $\beta$ and $1 - \beta$, so that the test that suits
    the market counts for more.""")
prose.working(
    rf"\text{{like CR}} = {whole(r11)} - {whole(r01)} = {whole(r11 - r01)}",
    rf"\text{{like LR}} = {whole(r11)} - {whole(r10)} = {whole(r11 - r10)}",
    rf"\text{{blend}} = {beta:.3f} \times {term(r11 - r01)}",
    rf"&\quad {{}} + {1 - beta:.3f} \times {term(r11 - r10)}",
    f"= {whole(blend)}",
)
prose.say(r"""**2. Measure the competition.** Add the two competition terms, and multiply by
    $\beta(1-\beta)$. This factor switches the correction off at the extremes, where the design
    needs no help.""")
prose.working(
    f"D_C = {whole(r00)} - {whole(r01)} = {whole(r00 - r01)}",
    f"D_L = {whole(r00)} - {whole(r10)} = {whole(r00 - r10)}",
    rf"\text{{correction}} = {beta * (1 - beta):.4f} \times {term(2 * r00 - r01 - r10)}",
    f"= {whole(correction)}",
)
prose.say("""**3. Subtract the correction $k$ times.** The result is called **TSRI-$k$**, and the
    paper tries $k = 1$ and $k = 2$.""")
once, twice = blend - correction, blend - 2 * correction
prose.working(
    rf"\text{{TSRI-1}} = {whole(blend)} - {term(correction)}",
    f"= {whole(once)}",
    rf"\text{{TSRI-2}} = {whole(blend)} - 2 \times {term(correction)}",
    f"= {whole(twice)}",
)
prose.say(f"""The truth is {whole(truth)} bookings. So TSRI-1 {mark("TSRI-1")}, and TSRI-2
    {mark("TSRI-2")}. On the same site, a plain CR test {mark("CR")}.""")


# %% [markdown]
# Here are the three steps as one formula, and then as code, which the folded cell checks against
# the package.
#
# $$
# \begin{aligned}
# \widehat{\mathrm{GTE}}&^{\mathrm{TSRI}\text{-}k} \\
# ={}& \beta\,(R_{11} - R_{01}) \\
# &+ (1-\beta)\,(R_{11} - R_{10}) \\
# &- k\,\beta(1-\beta)\,(D_C + D_L).
# \end{aligned}
# $$


# %%
def tsri(scaled, k, beta):
    (r00, r01), (r10, r11) = scaled
    blend = beta * (r11 - r01) + (1 - beta) * (r11 - r10)
    competition = (r00 - r01) + (r00 - r10)
    return blend - k * beta * (1 - beta) * competition


# %% tags=["hide-input"]
# The working and the function must both match the package, which has its own design and weights.
# Rounding to whole bookings can move the working by up to four.
attempts = [("TSRN", naive), ("TSRI-1", once), ("TSRI-2", twice)]
attempts += [(f"TSRI-{k}", tsri(scaled, k, beta)) for k in (1, 2)]
for name, by_hand in attempts:
    packaged = ts.estimator(name, balanced)
    assert np.isclose(
        by_hand, packaged.estimate(count(1, packaged.design)), atol=4
    )


# %% [markdown]
# The correction is a rule of thumb, and no theorem stands behind its size.
#
# ### Every estimator is four weights
#
# Multiply out the formula of any of our five estimators, and you get a weighted sum of the four
# scaled rates. The weight on $R_{11}$ is always 1, and a weight of −1 is spread over the grey
# cells.


# %% tags=["hide-input"]
def scaled_weights(name, market):
    estimator = ts.estimator(name, market)  # its own weights are on Q, not R
    return estimator.weights_at() * cell_shares(estimator.design)


# %% tags=["remove-input"]
shown = balanced if yours else market  # to match the worked example
weights = {
    name: scaled_weights(name, shown).ravel()[:3] for name in ts.ESTIMATORS
}
prose.say(f"These are the grey cells' weights at λ/τ = {shown.balance:g}.")
prose.table(
    pd.DataFrame(weights, index=["$R_{00}$", "$R_{01}$", "$R_{10}$"]).T, "+.2f"
)

# %% [markdown]
# Read each row as a choice of control group. CR and LR each rely on a cell that shares its listings
# or its customers with the treated cell, and so feels its competition. Away from the extremes,
# raising $k$ moves weight on to $R_{00}$, the cell that shares neither.
#
# ## How much bias is left?
#
# Now we compare the estimators at every balance.

# %% tags=["hide-input"]
# figure: tsr-estimators-figure-4
# caption: The mean-field bias of the five estimators, each with its own design (the paper's Figure
#   2). "Size of bias" is on a logarithmic scale. "Relative bias" divides by the GTE, and lets CR
#   run off the chart. In a tight market, LR and the two-sided estimators lie on top of one another.
# alt: The steady-state bias of CR, LR, TSRN, TSRI-1 and TSRI-2 against market balance. One panel
#   shows its size in booking-rate units, and the other shows it relative to the GTE.
sweep = [market.replace(arrival_rate=balance) for balance in balances]
truths = np.array([ts.gte(each) for each in sweep])
biases = pd.DataFrame(
    {name: [bias(name, each) for each in sweep] for name in ts.ESTIMATORS}
)
scales, unit = (
    (100 / truths, "% of the GTE") if truths.all() else (1, prose.BOOKING_RATE)
)

figure, (sizes, close_up) = plt.subplots(1, 2, figsize=(plots.WIDTH, 3.8))
for name, errors in biases.items():
    sizes.plot(balances, errors.abs(), markevery=4, **plots.style(name))
    close_up.plot(balances, errors * scales, markevery=4, **plots.style(name))
sizes.set(title="Size of bias", ylabel="bookings per listing\nper unit time")
close_up.set(title="Relative bias", ylabel=unit)
if biases.to_numpy().any():
    sizes.set_yscale("log")
    others = biases.drop(columns="CR").mul(scales, axis=0).to_numpy()
    low, high = min(others.min(), 0), max(others.max(), 0)
    close_up.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
for ax in (sizes, close_up):
    ax.set_xlabel("market balance λ/τ (slack to tight)")
    plots.log_axis(ax)
plots.legend(figure, ts.ESTIMATORS)
plots.show()

# %% tags=["remove-input"]
relative = biases.mul(scales, axis=0).set_axis(balances)
if truths.all() and biases.to_numpy().any():
    prose.say(
        "The table gives the bias at a few balances, as a percentage of the GTE."
    )
    summary = (
        relative.iloc[[8, 16, 24]]
        .rename(lambda balance: f"λ/τ = {balance:.3g}")
        .T
    )
    if yours:
        summary["yours"] = [
            100 * bias(name, market) / gte for name in ts.ESTIMATORS
        ]
    prose.table(summary, "+,.1f")
    worst, at_one = relative.abs().max(), biases.iloc[16].abs()
    behind = [
        name
        for name in ts.ESTIMATORS[2:]
        if at_one[name] > at_one[["CR", "LR"]].max()
    ]
    text = f"""Over the whole range, **{worst.idxmin()}** has the mildest worst case: its bias
        peaks at {worst.min():.1f}% of the GTE."""
    if behind:
        text += f""" At λ = τ, both CR and LR are less biased than {prose.listed(behind)}, so
            randomising both sides is no remedy by itself."""
    prose.say(text)
else:
    largest = biases.abs().max().max()
    prose.say(
        f"This badge has no GTE, and the largest bias in the figure is {largest:.2g}."
    )

# %% [markdown] tags=["defaults-only"]
# With the default badge, what separates the two-sided estimators is the hump in the middle. TSRN
# lets in both kinds of competition and corrects for neither. Each step in $k$ flattens the hump.

# %% [markdown]
# ## How hard should we correct?
#
# Why stop at $k = 2$? Every step in $k$ subtracts the same correction again, so unless that
# correction is zero, some $k$ hits the GTE exactly. To see the catch, we simulate the experiment
# many times in `market`, and apply every $k$ to the same runs.

# %% tags=["hide-input"]
# figure: tsr-estimators-figure-5
# caption: The error of TSRI-k as the correction grows. The line and the points show the bias, with
#   95% intervals. The band shows how far a single simulated experiment can stray.
# alt: The error of TSRI-k against k: the mean-field bias as a line, simulated averages with 95%
#   intervals as points, and a band holding the middle 90% of single experiments.
design = ts.tsr_design(market)  # the sliding design
simulated = ts.simulate(market, design, n_listings, runs, seed=seed)
rates, share_treated = simulated.booking_rates, simulated.treated_listings

ks = np.arange(0, 5.5, 0.5)
family = [ts.estimator(f"TSRI-{k:g}", market) for k in ks]
estimates = np.array([each.estimate(rates, share_treated) for each in family])

scale, unit = (100 / gte, "% of the GTE") if gte else (1, prose.BOOKING_RATE)
errors = scale * (estimates - gte)
line = scale * np.array([bias(each, market) for each in family])
spread = errors.std(axis=1, ddof=1)

figure, ax = plt.subplots(figsize=(plots.WIDTH, 3.6))
color = plots.COLORS[0]
band = np.quantile(errors, [0.05, 0.95], axis=1)
ax.fill_between(
    ks, *band, color=color, alpha=0.13, lw=0, label="middle 90% of runs"
)
ax.plot(ks, line, color=color, label="mean field")
margins = 1.96 * spread / np.sqrt(runs)
ax.vlines(
    ks,
    errors.mean(axis=1) - margins,
    errors.mean(axis=1) + margins,
    color="black",
)
ax.plot(ks, errors.mean(axis=1), "ko", ms=4, label="simulated average")
ax.axhline(0, color="#777777", lw=0.8)
ax.set(
    xlabel="strength of the correction, k",
    title=f"TSRI-k at λ/τ = {market.balance:.4g}",
)
ax.set_ylabel(f"error,\n{unit}")
figure.legend(loc="outside lower center", ncols=3)
plots.show()


# %% tags=["remove-input"]
def best_k(market):
    """Where the bias crosses zero; None if k makes next to no difference."""
    at_zero, at_one = bias("TSRI-0", market), bias("TSRI-1", market)
    return (
        at_zero / (at_zero - at_one) if abs(at_zero - at_one) > 1e-10 else None
    )


crossing = best_k(market)
if crossing is None:
    text = (
        "In this market $k$ makes next to no difference to the mean-field bias."
    )
elif abs(crossing) > 100:
    text = "In this market the correction is so faint that no $k$ below 100 removes the bias."
else:
    text = (
        f"In this market the mean-field bias is zero at $k = {crossing:.1f}$."
    )
others = [balance for balance in (0.1, 3, 5) if balance != market.balance]
elsewhere = {
    balance: best_k(market.replace(arrival_rate=balance)) for balance in others
}
found = [
    f"$k = {k:.1f}$ at a balance of {b:g}"
    for b, k in elsewhere.items()
    if k is not None
]
if found:
    text += f" In other markets we would need {prose.listed(found)}."
form, of = (
    ("{:.1f}%", " of the GTE") if gte else ("{:.2g}", f" {prose.BOOKING_RATE}")
)
low, middle, high = map(form.format, spread[[0, 4, -1]])
prose.say(f"""{text}

    Now look at the band. With {n_listings:,} listings, the standard deviation of a single
    experiment's estimate is {low}{of} with no correction. It is {middle} at $k = 2$, and {high} at
    $k = {ks[-1]:g}$.""")


# %% [markdown]
# Where the correction matters, there are two reasons for restraint. The perfect $k$ depends on the
# market, and we can find it only by knowing the GTE. And a larger $k$ leans harder on the smallest
# cell, where there are few bookings to count. The [next chapter](variance.ipynb) weighs that noise
# against the bias.
#
# ## Key ideas
#
# - A two-sided experiment has three cells in which no badge is seen. The drops between them measure competition
#   between customers and competition between listings.
# - The paper's design slides from CR to LR as the market tightens, and so inherits the good extreme of each.
# - TSRN pools the three cells. TSRI-$k$ blends the two old tests and subtracts the competition, with strength $k$.
# - Each estimator is a design and four weights. A stronger correction puts more weight on a small cell.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: tsr-estimators-halves
# A site wants to keep things simple, and runs TSRN on the half-and-half design whatever its balance. In the paper's market,
# `ts.scenario("homogeneous")`, will its bias at each extreme match that of the better one-sided test, match that
# of the worse, or lie in between?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - TSRN's bias beside those of CR and LR, in a slack market: …
# - And in a tight one: …


# %% tags=["student", "remove-cell"]
def my_comparison(balance):
    """Three biases in the paper's market, as shares of the GTE."""
    # Use ts.scenario("homogeneous", arrival_rate=balance). The chapter's
    # bias(name, market, design) can take the design `halves`.
    return {"CR": ..., "LR": ..., "TSRN": ...}


{balance: my_comparison(balance) for balance in (0.01, 1, 100)}

# %% [markdown] tags=["solution"]
# :::{solution-start} tsr-estimators-halves
# :class: dropdown
# :::

# %% tags=["solution"]
rows = {}
for balance in (0.01, 1, 100):
    paper = ts.scenario("homogeneous", arrival_rate=balance)
    errors = [bias("CR", paper), bias("LR", paper)]
    errors.append(bias("TSRN", paper, halves))
    rows[f"λ/τ = {balance}"] = np.array(errors) / ts.gte(paper)
table = pd.DataFrame(rows, index=["CR", "LR", "TSRN"])
prose.table(table, ",.1%")

# %% [markdown] tags=["solution"]
# The table gives each bias as a share of the GTE. At the extremes TSRN lies between the two tests, and
# nearer the worse. In the middle it is worse than both. With a control arm on both sides,
# whichever kind of competition is strong gets into the estimate. TSRN owes its good extremes to the sliding design.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} The weights of TSRI-k
# :label: tsr-estimators-weights
# Find TSRI-$k$'s weights on the four scaled rates. Show that they sum to zero, and say why that matters. For which $k$ and $\beta$ is the
# estimator simply $R_{11} - R_{00}$?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Write out TSRI-$k$, and collect the weights on $R_{00}$, $R_{01}$, $R_{10}$ and $R_{11}$. …
# 2. Add them up. What does the sum mean for a badge that does nothing? …
# 3. Set the weights on $R_{01}$ and $R_{10}$ to zero, and solve for $\beta$ and $k$. …

# %% [markdown] tags=["solution"]
# :::{solution-start} tsr-estimators-weights
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Write $c = k\beta(1-\beta)$ and collect terms:
#
# $$
# \begin{aligned}
# R_{11} &- (\beta - c)\,R_{01} \\
# &- (1 - \beta - c)\,R_{10} - 2c\,R_{00}.
# \end{aligned}
# $$
#
# The three amounts subtracted, $\beta - c$, $1 - \beta - c$ and $2c$, add up to 1, so the weights sum to zero. A badge that does nothing leaves all four scaled rates
# equal, and the estimate is then zero, as it must be. The two middle terms vanish when $c = \beta = 1 - \beta$, that is, when
# $\beta = 1/2$ and $k = 2$. The balance is then $\ln 2$, and the package's weights there confirm it.

# %% tags=["solution"]
paper = ts.scenario("homogeneous", arrival_rate=np.log(2))
diagonal = scaled_weights("TSRI-2", paper)
assert np.allclose(diagonal, [[-1, 0], [0, 1]])
print(diagonal.round(6) + 0.0)


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} The shares that were left open
# :label: tsr-estimators-shares
# We set $\bar a_C = \bar a_L = 1/2$. Build the design for 0.2 and for 0.8 as well, and find the bias of the three two-sided estimators in
# the paper's market at $\lambda = \tau$. Is TSRI-2 always the least biased?
# :::


# %% tags=["student", "remove-cell"]
def my_biases(share):
    """The biases of TSRN, TSRI-1 and TSRI-2, as shares of the GTE."""
    # Build the sliding ts.Design with `share` in place of one half.
    # Then use bias(name, market, design) on ts.scenario("homogeneous").
    return [..., ..., ...]


my_shares = {share: my_biases(share) for share in (0.2, 0.5, 0.8)}
my_shares


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_shares(answer):
    paper, beta = ts.scenario("homogeneous"), np.exp(-1)

    def biases(a_c, a_l):
        table = ts.predict(
            paper, ["TSRN", "TSRI-1", "TSRI-2"], design=ts.Design(a_c, a_l)
        )
        return table["bias"] / table["gte"]

    truth = {
        a: biases(1 - beta * (1 - a), a + beta * (1 - a))
        for a in (0.2, 0.5, 0.8)
    }
    slips = {
        "Divide each bias by the GTE.": {0.2: truth[0.2] * ts.gte(paper)},
        "The share is not the design itself: blend it with 1, using β.": {
            0.2: biases(0.2, 0.2)
        },
    }
    hint = "With a share of one half, your design should be `ts.tsr_design` of the same market."
    return prose.check(answer, truth, hint, slips)


check_shares(globals().get("my_shares"))

# %% [markdown] tags=["solution"]
# :::{solution-start} tsr-estimators-shares
# :class: dropdown
# :::

# %% tags=["solution"]
paper = ts.scenario("homogeneous")
beta = np.exp(-paper.balance)
names, rows = ["TSRN", "TSRI-1", "TSRI-2"], {}
for share in (0.2, 0.5, 0.8):
    other = ts.Design(beta * share + 1 - beta, beta + (1 - beta) * share)
    rows[share] = [bias(name, paper, other) for name in names]
table = pd.DataFrame(rows, index=names).T / ts.gte(paper)
prose.table(table.rename_axis(r"$\bar a$"), "+.1%")

# %% [markdown] tags=["solution"]
# The table gives each bias as a share of the GTE. TSRI-2 has the least at all three shares, but the sizes move. Larger treated shares make the competition terms larger, so the same $k$ corrects more. The
# best $k$ therefore depends on the design as well as on the market.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_shares(table.T).status == "right"
assert check_shares(rows).status == "wrong"  # not divided by the GTE

# %% [markdown]
# :::{exercise} An estimator of your own
# :label: tsr-estimators-own
# Go back to the half-and-half design, and start from $R_{11} - R_{00}$. The treated cell has felt competition
# from half of each side, and after a launch it would feel it from all. So try subtracting $D_C$ and $D_L$ once
# each. Find the four weights, wrap them in `ts.Estimator`, and compare the bias with TSRI-2's in the paper's
# market, from slack to tight.
# :::

# %% tags=["student", "remove-cell"]
my_weights = np.array([[..., ...], [..., ...]])  # on Q00, Q01; Q10, Q11


def my_bias(balance):
    """Your estimator's bias in the paper's market, as a share of the GTE."""
    # bias(name, market) also takes ts.Estimator("mine", halves, my_weights).
    return ...


my_own = {"weights": my_weights}
my_own |= {balance: my_bias(balance) for balance in (0.01, 0.1, 1, 10, 100)}
my_own


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_own(answer):
    def reading(rates):
        (r00, r01), (r10, r11) = rates / cell_shares(halves)
        return r11 - r00 - (r00 - r01) - (r00 - r10)

    weights = np.reshape(
        [reading(unit) for unit in np.eye(4).reshape(4, 2, 2)], (2, 2)
    )
    truth = {"weights": weights}
    for balance in (0.01, 0.1, 1, 10, 100):
        paper = ts.scenario("homogeneous", arrival_rate=balance)
        truth[balance] = (
            reading(ts.booking_rates(paper, halves)) / ts.gte(paper) - 1
        )
    slips = {
        "Those are weights on the scaled rates R, and the package wants weights on Q.": {
            "weights": weights * cell_shares(halves)
        }
    }
    hint = "Write out both competition terms, collect each cell's weight, and divide bias by GTE."
    return prose.check(answer, truth, hint, slips)


check_own(globals().get("my_own"))

# %% [markdown] tags=["student", "remove-cell"]
# **Your conclusion.** Compute `bias("TSRI-2", market)` in the same markets.
#
# - Where your estimator does as well as TSRI-2, and where it does worse: …

# %% [markdown] tags=["solution"]
# :::{solution-start} tsr-estimators-own
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The estimate is $R_{11} + R_{10} + R_{01} - 3R_{00}$. The package wants weights on $Q$, so we divide by the cells' shares.

# %% tags=["solution"]
weights = np.array([[-3, 1], [1, 1]]) / cell_shares(halves)
ours = ts.Estimator("ours", halves, weights)

rows = {}
for balance in (0.01, 0.1, 1, 10, 100):
    paper = ts.scenario("homogeneous", arrival_rate=balance)
    errors = [bias(ours, paper), bias("TSRI-2", paper)]
    rows[balance] = np.array(errors) / ts.gte(paper)
table = pd.DataFrame(rows, index=["ours", "TSRI-2"]).T
prose.table(table.rename_axis("λ/τ"), "+.1%")

# %% [markdown] tags=["solution"]
# The table gives each bias as a share of the GTE. Our estimator does not need to know the balance, and at λ = τ
# its bias is about the size of TSRI-2's. But it falls well short of the GTE in a tight market. It treats the two kinds of competition as separate,
# whereas each eases the other: treated customers who are drawn to badges leave control listings free. In a
# tight market the GTE is tiny, and a small oversight is large beside it. The paper's design avoids that trap by
# turning into LR. We return to the search for better estimators in [a later chapter](debiasing.ipynb).

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
worked = {"weights": weights} | table["ours"].to_dict()
assert check_own(worked).status == "right"
assert (
    check_own(worked | {"weights": weights * cell_shares(halves)}).status
    == "wrong"
)

# %% [markdown]
# ## In the paper
#
# Section 5 defines the two-sided design and TSRN. Section 6.3 has the sliding design, Corollary 1,
# the competition terms and TSRI-$k$, with Figures 1 and 2. The symbols $R$ and $D$, the table of
# weights, the study of $k$ and the exercises are ours.
#
# The paper leaves $\bar a_C$ and $\bar a_L$ open, and we use one half, as the authors' code does.
# The [claims page](claims.ipynb#slips-of-the-pen) notes two small slips in this part.
