# %% [markdown]
# # What survives on a real site?
#
# Our lodging site is busy, so by the paper's [rule of thumb](designs.ipynb) it should test its badge by
# randomising listings (LR), and not customers (CR). But that rule comes from a model. Real guests
# book months ahead, come in waves, and may never look past the first page of results. Does the rule still apply?
#
# In this chapter you will break the model's assumptions on simulated sites, see which of them the rule
# can do without, and learn what to report when you cannot tell which kind of site you have.
#
# :::{admonition} Our addition
# :class: note
# The simulated sites and the launch range are ours. The paper proves its results for its own model.
# :::

# %% tags=["parameters"]
utility_ratio: float = 1.25  # the badge multiplies every utility by this
runs: int = 200  # simulated logs of each test, shared among the ten sites
seed: int = 0  # fixes the random numbers
# Your own dashboard: give all five of these, or none.
n_listings: int = None  # listings in your market, which joins the ten
visitors_per_day: float = None  # customers who arrive each day
conversion: float = None  # the share of visitors who book today
stay_days: float = None  # days for which a booking occupies a listing
lift: float = None  # relative change in bookings after a full launch

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import special, stats

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
runs, seed = int(runs), int(seed)
prose.require("utility_ratio", utility_ratio, at_least=0.25, at_most=4)
prose.require("runs", runs, at_least=2)

N, window = 400, (14, 56)
per_site = max(runs // 10, 3)
few_runs = max(per_site // 3, 3)
CR, LR = ts.Design(treated_customers=0.5), ts.Design(treated_listings=0.5)
GREY = "#777777"


def badged(name, ratio=utility_ratio, **changes):
    """One of the named sites, with our badge and any changes to its market."""
    market = ts.site(name).market
    return ts.site(
        name,
        market=market.replace(
            treated_utility=ratio * market.utility, **changes
        ),
    )


sites = {name: badged(name) for name in ts.SITES}
sizes = dict.fromkeys(sites, N)
yours = ts.dashboard(n_listings, visitors_per_day, conversion, stay_days, lift)
if yours:
    size = yours.scale_model(2000, visits=1e6, days=77 + 12 * yours.stay_days)
    for name, kind in {"yours": "logit", "yours, paged": "full-page"}.items():
        sites[name], sizes[name] = yours.site(kind, utility_ratio), size
elif n_listings is not None:
    raise ValueError(
        "n_listings needs visitors_per_day, conversion, stay_days and lift beside it"
    )


def margin(values):
    """Half the width of a 95% interval for the mean."""
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def list_sites(ax):
    ax.set_yticks(range(len(sites)), list(sites))
    ax.set_ylim(len(sites) - 0.5, -0.5)
    ax.grid(axis="y", visible=False)
    for place in range(0, len(sites), 2):
        ax.axhspan(place - 0.5, place + 0.5, color="#f5f5f5", zorder=0)


# %% [markdown]
# ## Two real hotels
#
# In [the model](model.ipynb), a stay begins at the moment of booking, its length is exponential, nobody cancels, and demand is the
# same every day. We can check all four against the bookings of a resort hotel and a city hotel in Portugal, for arrivals from July 2015 to
# August 2017. The data were published by [Antonio, de Almeida and Nunes](references.md) under the licence
# [CC BY 4.0](https://creativecommons.org/licenses/by/4.0/). They are the only real data in this chapter.

# %% tags=["hide-input"]
# figure: real-sites-figure-1
# caption: Real bookings (bars) and what the model assumes (black). The lead time is the wait from
#   booking to check-in. The last bars include all longer leads and stays. Counted from the data of Antonio,
#   de Almeida and Nunes (CC BY 4.0).
# alt: Three bar charts of real hotel bookings, by weeks booked ahead, by nights stayed and by
#   weekday of booking, each with the model's assumption drawn over it.
hotel = ts.site("hotel")
lead_days = hotel.calendar.lead_chances  # from booking to check-in
nights = hotel.calendar.night_chances  # of stays that were not cancelled
weekdays = np.array(hotel.demand_swing)  # bookings made, from Monday
lead_weeks = lead_days.reshape(-1, 7).sum(axis=1)
lengths = 1 + np.arange(len(nights))
mean_stay = nights @ lengths
figure, axes = plt.subplots(1, 3, figsize=(plots.WIDTH, 3.1))
bars = {"color": plots.COLORS[3], "lw": 0}
axes[0].bar(
    range(len(lead_weeks)), 100 * lead_weeks, 1, label="two hotels", **bars
)
axes[0].annotate(
    "the model: 100%\nat zero",
    (0.5, 19.5),
    (12, 15.5),
    arrowprops={"arrowstyle": "->", "color": "black"},
    size=10,
)
axes[0].plot([0, 0], [0, 20], color="black", lw=1, label="the model")
axes[0].set(
    title="Lead time",
    xlabel="weeks booked ahead",
    ylabel="share (%)",
    ylim=(0, 20),
)
axes[1].bar(lengths, 100 * nights, **bars)
axes[1].plot(
    lengths, 100 * stats.geom.pmf(lengths, 1 / mean_stay), color="black", lw=1
)
axes[1].set(title="Length of stay", xlabel="nights", xticks=[1, 7, 14, 21])
axes[2].bar(
    range(7),
    100 * weekdays / weekdays.sum(),
    tick_label=list("MTWTFSS"),
    **bars,
)
axes[2].axhline(100 / 7, color="black", lw=1)
axes[2].set(title="Demand", xlabel="day of booking")
figure.legend(loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
prose.say(f"""The data hold {weekdays.sum():,.0f} bookings. Only {lead_weeks[0]:.0%} were made in
    the last week before arrival, and {lead_weeks[10:].sum():.0%} were made ten or more weeks ahead.
    Guests cancelled
    {lead_days @ hotel.calendar.cancelled:.0%} of them. The busiest day of the week took
    {weekdays.max() / weekdays.min():.1f} times as many bookings as the quietest. The model comes
    nearest with stays, which average {mean_stay:.1f} nights and tail off much as it assumes, apart
    from peaks at exactly one and two weeks.""")

# %% [markdown]
# Does the model's *advice* change? These records hold no experiment, so we
# turn to simulated sites, on which we know the truth.
#
# ## Ten simulated sites
#
# The first site is the paper's market, named “logit” after its rule of choice. The others add what it lacks.
#
# | Site | What is different |
# |:--|:--|
# | logit | Nothing: customers choose among all the free listings. |
# | unlike-listings | Listings differ in a quality that no log shows. |
# | hidden-customers | Some visitors are far keener than others. |
# | weekly-cycle | Demand rises and falls through the week. |
# | cities | Four cities have unequal demand, and share no customers. |
# | full-page | Listings are alike, but a customer sees only a page of 20, filled from the top of a fixed list. |
# | ranked-page | The same, but listings differ and the best come first. |
# | calendar | Guests book particular nights, some days ahead. |
# | everything | A calendar, a ranked page, keen visitors, a cycle and two cities. |
# | hotel | The two hotels' lead times, stays, cancellations and weekdays, with demand and utilities of our choosing. |
#
# Each has `N` = 400 listings. To find its global treatment effect (GTE), we simulate it with the badge
# for everyone, and for no one. Then we run both tests, let them settle for two weeks, and count bookings
# over the next six.

# %% tags=["hide-input"]
# figure: real-sites-figure-2
# caption: The bias of each test on the ten simulated sites, and any of yours. The rule of thumb holds where LR is
#   nearer to zero than CR. In percent of the GTE, a positive bias exaggerates the effect. The bars are 95% intervals.
# alt: The bias of CR and of LR on each of ten simulated sites, as points with 95% intervals on
#   either side of a line at zero.
truth, cr_logs, lr_estimates = {}, {}, {}
for name, site in sites.items():
    # Calendars start filled, and so does a market whose stays may be long.
    start = "control" if site.calendar or name not in ts.SITES else "free"
    test, n = {"window": window, "start": start, "seed": seed}, sizes[name]
    truth[name] = ts.true_effect(site, n, few_runs, seed=seed)
    cr_logs[name] = ts.rehearse(site, CR, n, per_site, **test)  # and analyses
    lr_estimates[name] = ts.simulate_estimates(site, "LR", n, per_site, **test)

is_clear = all(abs(effect.gte) > 5 * effect.se for effect in truth.values())
unit = "percent of the GTE" if is_clear else "bookings a day"


def bias_of(estimates, name):
    """The bias on a site and its 95% margin, in `unit`."""
    effect = truth[name]
    scale = 100 / effect.gte if is_clear else sizes[name]
    leverage = estimates.mean() / effect.gte if is_clear else 1
    unsure = stats.t.ppf(0.975, few_runs - 1) * effect.se * leverage
    return scale * (estimates.mean() - effect.gte), abs(scale) * np.hypot(
        margin(estimates), unsure
    )


def in_words(bias, reach):
    if is_clear:
        return f"{prose.number(bias, '+.0f')}\u00a0±\u00a0{reach:.0f}"
    return f"{prose.number(bias, '+.1f')}\u00a0±\u00a0{reach:.1f}"


biases = {
    name: {
        "CR": bias_of(cr_logs[name].loc["CR", "estimate"], name),
        "LR": bias_of(lr_estimates[name]["LR"], name),
    }
    for name in sites
}
figure, ax = plt.subplots(figsize=(6.4, 4.4))
ax.axvline(0, color=GREY, lw=0.8)
for place, row in enumerate(biases.values()):
    for shift, (design, (bias, reach)) in zip(
        (-0.15, 0.15), row.items(), strict=True
    ):
        ax.errorbar(
            bias, place + shift, xerr=reach, ms=6, lw=1.4, **plots.style(design)
        )
list_sites(ax)
ax.set_xlabel(f"bias ({unit})")
plots.legend(figure, ["CR", "LR"])
plots.show()


# %% tags=["remove-input"]
def less_biased(row):
    (cr, cr_reach), (lr, lr_reach) = row.values()
    if abs(abs(cr) - abs(lr)) <= np.hypot(cr_reach, lr_reach):
        return "unclear"
    return "CR" if abs(cr) < abs(lr) else "LR"


if yours:
    odds = utility_ratio * yours.conversion / (1 - yours.conversion)
    busiest = max(yours.occupancy, yours.market.balance * odds / (1 + odds))
    short = """The second can have fewer than a hundred free listings,
        so its page can run short, and then its customers feel some scarcity too."""
    prose.say(f"""Two more sites have your dashboard: “yours” is the paper's market, and “yours,
        paged” has the full page. It takes a large effect to see a bias in a few logs, so both get
        this chapter's badge, which multiplies utility by {utility_ratio:g}, in place of your lift.
        {short * (size * (1 - busiest) < 100)}""")
site_balances = [sites[name].market.balance for name in ts.SITES]
prose.say(f"""The ten balances λ/τ run from {min(site_balances):g} to {max(site_balances):.1f}, so
    the rule says to choose LR on every one. The table gives the biases in {unit}, with 95% margins
    from {per_site} logs of each test, and names the better test where the gap is beyond
    chance.""")
rows = {
    name: {design: in_words(*pair) for design, pair in row.items()}
    | {"Better": less_biased(row)}
    for name, row in biases.items()
}
prose.table(pd.DataFrame(rows).T.rename_axis("Site"))


# %% [markdown] tags=["defaults-only"]
# At the default parameters, **the rule survives on most of the sites**. CR exaggerates badly, and LR is much
# nearer to the truth, even on the site with everything.
#
# Two things upset it. One is the hotel's long lead time, which makes LR exaggerate too. That bias fades if the test runs for long enough, as the first exercise
# shows. The other is the page of results. On the full page **the rule is reversed**: CR is right, and LR misses more than half of the effect. On the ranked
# page both tests are badly out, in opposite directions.

# %% [markdown]
# ## What a page does
#
# We have already met [a page drawn at random](consideration_sets.ipynb). While it stays full, a booked
# listing is replaced by another, so CR has no bias.
#
# A real page is not drawn at random. On our sites a customer goes down the list of free listings. Each suits her search with
# a chance of 0.3, and she stops when she has 20. So a free listing is shown if it suits her, and if at most 19 were found above it. That
# count is roughly Poisson, which gives us a [mean field](mean_field.ipynb) with one equation for each rank.


# %%
def chance_shown(free):
    """For each rank, the chance that a free listing reaches the page."""
    found = 0.3 * free  # `free` is each rank's chance of being free
    found_above = found.cumsum() - found / 2  # up to the middle of this rank
    return 0.3 * special.pdtr(19, found_above)  # Poisson: at most 19


# %% [markdown]
# The folded cell adds the usual choice among the listings shown, and finds the state in which each listing is booked as often as it is released.
#

# %% tags=["hide-input"]
# figure: real-sites-figure-3
# caption: A site with a page, without the badge, in the mean field. The top of the list is shown to
#   everyone whom it suits, and is busier than the site's average. Listings further down wait in
#   reserve, until demand is high enough to reach them.
badge = 1.25 if utility_ratio == 1 else utility_ratio
PAGES = ["ranked-page", "full-page"]


def settle(name, balance, a_c, a_l):
    """Booking rates by [customer arm, listing arm, rank], and each rank's chance of being free."""
    site = ts.site(name)
    quality = np.exp(
        -site.listing_spread * special.ndtri((np.arange(N) + 0.5) / N)
    )
    weight = site.market.utility / site.page_size * quality / quality.mean()
    weight = np.array([[1, 1], [1, badge]])[:, :, None] * weight
    visits = N * balance * np.array([1 - a_c, a_c])[:, None, None]
    shares, free = np.array([[1 - a_l], [a_l]]), np.ones((2, N))
    for _ in range(5000):
        pull = chance_shown((shares * free).sum(axis=0)) * weight
        page = (pull * shares * free).sum(axis=(1, 2), keepdims=True)
        wanted = visits * pull / (1 + page)
        step = 1 / (1 + wanted.sum(axis=0)) - free
        if abs(step).max() < 1e-11:
            return wanted * shares * free, (shares * free).sum(axis=0)
        free += step / 2
    raise RuntimeError("the mean field did not settle")


def page_field(name, balance):
    """What the dashboard shows, and the GTE and both tests in bookings a day."""
    before, free = settle(name, balance, 0, 0)
    launched, after = settle(name, balance, 1, 1)
    cr, lr = (
        settle(name, balance, *shares)[0].sum(axis=2)
        for shares in [(0.5, 1), (1, 0.5)]
    )
    return {
        "GTE": launched.sum() - before.sum(),
        "CR": 2 * (cr[1, 1] - cr[0, 1]),
        "LR": 2 * (lr[1, 1] - lr[1, 0]),
        "conversion": before.sum() / (N * balance),
        "occupancy": 1 - free.mean(),
        "booked": np.average(1 - free, weights=before[0, 0]),
        "page": chance_shown(free) @ free,
        "page after": chance_shown(after) @ after,
        "free": free,
    }


steps = [0.1, 0.3, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 20]
balances = np.union1d(steps, np.geomspace(0.1, 20, 45).round(2))
fields = {
    name: {balance: page_field(name, balance) for balance in balances}
    for name in PAGES
}


def draw_list(name, balance):
    here, ranks = fields[name][balance], np.arange(0, N, 5)
    axis = {"x": (0, N), "xlabel": "rank in the list", "ylabel": "percent"}
    shown = live.Chart("Chance of being shown, if free", y=(0, 35), **axis)
    shown.line(
        ranks + 1,
        100 * chance_shown(here["free"])[ranks].round(4),
        plots.COLORS[3],
    )
    busy = live.Chart("Occupancy", y=(0, 100), **axis)
    busy.line(
        ranks + 1,
        100 * (1 - here["free"][ranks]).round(4),
        plots.COLORS[0],
        "each listing",
    )
    busy.line((0, N), 100 * here["occupancy"], GREY, "whole site", dashed=True)
    words = f"""The site is **{here["occupancy"]:.0%}** occupied, and the average booking goes to a
        listing that is **{here["booked"]:.0%}** occupied. A page holds {here["page"]:.0f} listings
        on average."""
    return [shown, busy, live.text(words)]


live.figure(
    draw_list,
    live.Choice("Site", PAGES),
    live.Slider("Market balance λ/τ", steps, 3),
)

# %% [markdown]
# We can now see why LR reports too little on the full page. A listing that the badge makes more popular is occupied more often, and while it is occupied nobody is shown it. If its occupancy is
# $u$, it keeps only the share $1-u$ of its gain. As long as pages stay full, a launch loses nothing in this way, because listings from further down fill the gaps. The launch's only brake is then the
# conversion $p$, the share of customers who book. As [for a random page](consideration_sets.ipynb),
#
# $$
# \frac{\text{LR}}{\text{GTE}} \approx \frac{1-u}{1-p}.
# $$
#
# But here **$u$ is the occupancy of the listings that get booked**, and a fixed list pushes it above the figure on the dashboard.

# %% tags=["remove-input"]
full = fields["full-page"][3]
p, u, dashboard = full["conversion"], full["booked"], full["occupancy"]
which = "Our badge does nothing, so in this section and the next we use one that adds 25%. "
prose.say(f"""{which * (utility_ratio == 1)}On the full page, at its balance of 3, conversion is
    {p:.2f}. The dashboard shows an occupancy of {dashboard:.2f}, but the listings that get booked
    have {u:.2f}. The share of a small effect that LR should report is""")
prose.working(
    rf"\text{{by the dashboard}} = {1 - dashboard:.2f} \div {1 - p:.2f}"
    rf" \approx {(1 - dashboard) / (1 - p):.2f}",
    rf"\text{{by bookings}} = {1 - u:.2f} \div {1 - p:.2f} \approx {(1 - u) / (1 - p):.2f}.",
)
prose.say(f"""With a badge that multiplies utility by {badge:g}, the mean field says that LR
    reports {full["LR"] / full["GTE"]:.2f} of the GTE.""")
runs_short = full["page after"] < 19.9
if runs_short:
    prose.say(f"""**This badge is too strong for the pages to stay full.** After a launch they would
        hold {full["page after"]:.1f} listings on average, so the launch loses bookings for want of
        listings, and CR overstates it. The formula does not allow for that.""")

# %% [markdown]
# Ranking also brings back some of CR's bias. When the best listings come first, the one that slides up to fill a gap is worse than the one that
# was booked. The page stays full, but gets worse, so customers feel
# part of the scarcity.
#
# ## When the page finally empties
#
# The paper warns that its result for LR may be fragile under other models of choice. It makes a **conjecture**: in the *limit* of a very tight market, LR should still have less bias than CR. A site
# with free listings to spare is not that limit, so we raise demand until the reserve is used up.

# %% tags=["hide-input"]
# figure: real-sites-figure-4
# caption: The ranked page, from very slack to very tight. Lines are the mean field, and points are
#   simulated tests with 95% intervals. Where the chart is shaded, CR has less bias than LR. A test
#   with no bias would follow the black line.
# alt: Three charts against market balance on the ranked page: the length of a page, the GTE with
#   what CR and LR report, and each test's reading as a multiple of the GTE.
curves = {
    name: pd.DataFrame(fields[name]).T.drop(columns="free").astype(float)
    for name in PAGES
}
ranked, ratios = curves["ranked-page"], {}
for name, curve in curves.items():
    ratios[name] = curve[["CR", "LR"]].div(curve["GTE"], axis=0)
    ratios[name]["CR wins"] = abs(ratios[name]["CR"] - 1) < abs(
        ratios[name]["LR"] - 1
    )

figure, axes = plt.subplots(1, 3, figsize=(plots.WIDTH, 3.2), sharex=True)
axes[0].plot(ranked["page"], color=plots.COLORS[3])
axes[0].set(title="Length of a page", ylabel="listings", ylim=(0, 22))
axes[1].plot(ranked["GTE"], color="black", label="GTE")
axes[1].set(title="The badge's effect", ylabel="bookings a day")
axes[2].axhline(1, color="black")
axes[2].set(title="Test ÷ GTE", ylabel="multiple of the GTE")
for balance in (1, 5, 10):
    site = badged("ranked-page", badge, arrival_rate=balance)
    tried = N * ts.simulate_estimates(
        site, ["CR", "LR"], N, few_runs, window=(4, 24), seed=seed
    )
    for design, values in tried.items():
        axes[1].errorbar(
            balance, values.mean(), margin(values), lw=1, **plots.style(design)
        )
for design in ("CR", "LR"):
    color = plots.style(design)["color"]
    axes[1].plot(ranked[design], color=color, label=design)
    axes[2].plot(ratios["ranked-page"][design], color=color)
plots.log_axis(axes[2], "y")
for ax in axes:
    band = {
        "where": ratios["ranked-page"]["CR wins"],
        "transform": ax.get_xaxis_transform(),
    }
    ax.fill_between(
        balances,
        0,
        1,
        color=plots.style("CR")["color"],
        alpha=0.08,
        lw=0,
        **band,
    )
    ax.set_xlabel("market balance λ/τ")
    plots.log_axis(ax)
figure.get_layout_engine().set(hspace=0.06)
figure.legend(loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
lines = []
for name in PAGES:
    wins, last = ratios[name]["CR wins"], ratios[name].iloc[-1]
    reach = f"LR always has less bias beyond λ/τ ≈ {balances[wins].max(initial=0):.1f}"
    lines.append(f"""- On the {name.replace("-", " ")},
        {reach if wins.any() else "CR never has the smaller bias"}. At λ/τ = {balances[-1]:g}, CR
        reports {last["CR"]:.1f} times the GTE, and LR {last["LR"]:.2f} times.""")
if utility_ratio != 1:
    lines.append(f"""\nAs a check, for the ranked page at
        λ/τ = 3 this mean field gives a GTE of {prose.number(ranked.loc[3, "GTE"])} bookings a day, and the simulation
        gave {prose.number(N * truth["ranked-page"].gte)}, with a standard error of
        {N * truth["ranked-page"].se:.1f}.""")
prose.say("\n".join(lines))

# %% [markdown] tags=["defaults-only"]
# At the default parameters, LR overstates in a very slack market and understates in a busier one. The unshaded gap is where it crosses the truth.

# %% [markdown]
# **The conjecture holds on both pages.** Once fewer than 20 suitable listings are free, the page holds them all. A customer
# considers each free listing with a chance of 0.3, whatever its rank, and that is exactly the paper's model. Its [theorem for tight markets](theorems.ipynb) takes over, as the folded cell confirms.

# %% tags=["hide-input"]
# Utilities are rescaled from a page of 20 to a site of N.
v = ts.site("full-page").market.utility * N / 20
papers_model = ts.Market(
    utility=v, treated_utility=badge * v, consideration=0.3, arrival_rate=100
)
theory = ts.predict(papers_model, ["CR", "LR"])
emptied = page_field("full-page", balance=100)  # our mean field, from above
expected = N * (theory["gte"] + theory["bias"])
assert np.allclose([emptied["CR"], emptied["LR"]], expected, rtol=1e-3)

# %% [markdown]
# In the paper's model, LR becomes the better test once λ/τ passes about 1. With a page, that point comes later, and
# a site with lower conversion than ours needs a higher balance still.
#
# ## One dashboard, two answers
#
# Can a site tell which kind it is? We test two of ours on customers, and read the logs with CR and with
# [“model”](debiasing.ipynb).

# %% tags=["remove-input"]
logit_rate = ts.booking_rates(sites["logit"].market).sum()
dashboards = {
    "logit": (logit_rate / 3, logit_rate),
    "full-page": (p, dashboard),
}
columns = {}
for name, (booked, occupancy) in dashboards.items():
    readings = N * cr_logs[name]["estimate"]
    columns[name] = {
        "conversion": f"{booked:.0%}",
        "occupancy": f"{occupancy:.0%}",
        "CR says": f"{prose.number(readings['CR'].mean(), '.0f')} ± {margin(readings['CR']):.0f}",
        "“model” says": (
            f"{prose.number(readings['model'].mean(), '.0f')} ± {margin(readings['model']):.0f}"
        ),
        "a launch adds": prose.number(N * truth[name].gte, ".0f"),
    }
prose.table(pd.DataFrame(columns))
prose.say(
    "The last three rows are in bookings a day, with 95% margins."
    + " The launch would leave the full page short of listings, which the test cannot see."
    * bool(runs_short)
)
if yours and yours.lift:
    felt = yours.n_listings * ts.predict(yours.market, "CR").loc["CR"]
    prose.say(f"""Your own dashboard has two answers too. With your lift, a launch changes bookings
        by {prose.number(felt["gte"], "+,.1f")} a day. On a page that stays full, that is what CR
        reports. If your customers feel the scarcity, the mean field says that CR reports
        {prose.number(felt["gte"] + felt["bias"], "+,.1f")}, which is a bias of
        {prose.number(felt["bias"] / felt["gte"], "+,.0%")} of the GTE.""")
elif yours:
    prose.say("With your lift of zero, CR has no bias on either kind of site.")

# %% [markdown] tags=["defaults-only"]
# At the default parameters, the two sites show nearly the same dashboard and the same test result, yet a launch is worth more than twice as much on the second.
# CR is right on one and “model” on the other, and nothing in the first three rows says which.

# %% [markdown]
# The missing fact is what a customer does when the listing that she would have booked is taken. If we do not know, we should report both possibilities.
#
# - If she always finds a **full page** of equally good listings, the GTE is what CR says.
# - If she **feels the scarcity**, as in the paper's model, the [envelope rule](debiasing.ipynb) shrinks CR by the factor $(1-u)/(1-pu)$.
#
# Let us work out both ends from one simulated log of the ranked page, with $u$ averaged over bookings.

# %% tags=["hide-input"]
opens, closes = window
log = ts.simulate_log(sites["ranked-page"], CR, N, closes, seed)

# Each listing's occupancy, and then its average over the bookings.
stays = log.visits.dropna(subset="listing_id")
ends = stays["released_at"].fillna(closes).clip(opens, closes)
days_occupied = ends - stays["time"].clip(opens, closes)
occupancy = days_occupied.groupby(stays["listing_id"]).sum() / (closes - opens)
u = stays.loc[stays["time"] >= opens, "listing_id"].map(occupancy).mean()

result = ts.analyze(log.listings, log.visits, window)
low, high = N * np.array(result.attrs["launch_range"])

# %% tags=["remove-input"]
visits = log.visits[log.visits["time"] >= opens]
is_booked, a_day = visits["listing_id"].notna(), len(visits) / (closes - opens)
p, (control, treated) = (
    is_booked.mean(),
    is_booked.groupby(visits["arm"]).mean(),
)
naive, factor = a_day * (treated - control), (1 - u) / (1 - p * u)
felt_end, full_end = (N * end for end in result.attrs["launch_ends"].values())
assert np.isclose(naive, full_end)
prose.say(f"""The log has {a_day:,.0f} visits a day. Of the treated, {treated:.2%} booked, against
    {control:.2%} in control. With $p$ = {p:.3f} and $u$ = {u:.3f}, the two ends in bookings a
    day are""")
prose.working(
    rf"\text{{full page}} = {a_day:.0f} \times ({treated:.4f} - {control:.4f})",
    rf"&\approx {naive:z.1f}",
    rf"\text{{scarcity}} = {naive:z.1f} \times \frac{{1 - {u:.3f}}}{{1 - {p:.3f} \times {u:.3f}}}",
    rf"&\approx {naive * factor:z.1f}.",
)
prose.say(f"""`ts.analyze` measures $u$ a little more carefully, and gets {prose.number(full_end)} and
    {prose.number(felt_end)}. It then widens each end to its 95% limit, to allow for chance. The result is
    the **launch range**, here from **{prose.number(low)} to {prose.number(high)} bookings a day**. This site's
    GTE is {prose.number(N * truth["ranked-page"].gte)}. """)

# %% tags=["hide-input"]
# figure: real-sites-figure-5
# caption: The average launch range on each simulated site, beside the truth. Markers are averages
#   over the logs, with 95% intervals. “model” cannot read a log with a calendar.
# alt: For each of ten simulated sites, a bar for the average launch range, with marks for the true
#   GTE and for the average estimates of CR and model.
figure, ax = plt.subplots(figsize=(6.4, 4.6))
covered = {}
for place, (name, logs) in enumerate(cr_logs.items()):
    lows, highs = logs.loc["CR", "launch_low"], logs.loc["CR", "launch_high"]
    covered[name] = (
        (lows <= truth[name].gte) & (truth[name].gte <= highs)
    ).sum()
    n = sizes[name]
    bar = ax.barh(
        place,
        n * (highs - lows).mean(),
        0.7,
        n * lows.mean(),
        color="#d9d3ee",
        lw=0,
    )
    mark = ax.vlines(
        n * truth[name].gte, place - 0.42, place + 0.42, plots.COLORS[1], lw=2.5
    )
    points = {}
    for estimator, values in (n * logs["estimate"]).groupby("estimator"):
        look = plots.style(estimator)
        points[estimator] = ax.errorbar(
            values.mean(), place, xerr=margin(values), lw=1, **look
        )
    if place == 0:
        handles = [bar, mark, points["CR"][0], points["model"][0]]
list_sites(ax)
ax.use_sticky_edges = False
ax.axvline(0, color=GREY, lw=0.8)
ax.set_xlabel("change in bookings a day")
labels = ["launch range", "GTE", "CR", "“model”"]
figure.legend(handles, labels, loc="outside lower center", ncols=4)
plots.show()

# %% tags=["remove-input"]
covered = pd.Series(covered)
prose.say(f"""The range contained the GTE in {covered.sum()} of {per_site * len(sites)} logs. Its
    worst record on one site was {covered.min()} of {per_site}.""")

# %% [markdown]
# The range is no guarantee, since its ends assume a small effect, and more data will remove only the
# part of its width that comes from chance. Still, it may be all that you need: if the badge pays for itself at both ends, launch it. If the decision
# depends on where in the range you are, the [next chapter](shadow_prices.ipynb) shows how to measure that.
#
# ## Key ideas
#
# - A false assumption need not make a model's advice wrong.
# - The rule of thumb rests on customers feeling the scarcity. A page that refills can hide it, and then CR can be the better test on a busy site.
# - The occupancy that matters is that of the listings that get booked, and a ranking raises it above the site's average.
# - When our page empties, the site becomes the paper's model, and its conjecture holds: LR has less bias than CR.
# - A dashboard does not show whether customers feel the scarcity. The launch range reports both possibilities.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: real_sites-patience
# On the hotel site, over half the bookings are for nights that lie beyond the end of our eight-week test. What does that do to LR? Predict what it would report if
# it ran for a year before we began to count, and then try it.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - What the long lead times do to LR: …
# - What it reports after a year's wait: …

# %% tags=["student", "remove-cell"]
# Give ts.simulate_estimates sites["hotel"], "LR", N and few_runs, with
# start="control" and a window of six weeks that opens after a year.
my_estimates = ...
my_ratio = ...  # their mean, over truth["hotel"].gte
my_ratio

# %% [markdown] tags=["solution"]
# :::{solution-start} real_sites-patience
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# LR works in a tight market because treated listings fill up, as all listings would after a launch. With long lead times, that takes months. Until then
# the two arms have almost equally full calendars, and LR overlooks the shortage of listings just as CR does. This is the paper's [transient](transient.ipynb), stretched out,
# so waiting should remove most of the bias.

# %% tags=["solution"]
test = {"window": (364, 406), "start": "control", "seed": seed}
hotel = sites["hotel"]
patient = ts.simulate_estimates(hotel, "LR", N, few_runs, **test)

# %% tags=["remove-input", "solution"]
prose.say(f"""In {unit}, LR's bias was {in_words(*biases["hotel"]["LR"])} when we waited two weeks.
    After a year it is {in_words(*bias_of(patient["LR"], "hotel"))}, over {few_runs}
    simulated logs.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Busier than the dashboard
# :label: real_sites-busier
# Listing $l$ has occupancy $u_l$, and all listings have the same mean stay. Show that the occupancy of the listing booked, averaged over bookings, is
#
# $$
# u = \bar u + \frac{\operatorname{Var}(u_l)}{\bar u},
# $$
#
# where $\bar u$ is the site's occupancy. What is $u$ if half the listings are 80% occupied and the rest are never shown?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. At what rate is listing $l$ booked? …
# 2. Write the average of $u_l$ over bookings as a ratio of two sums. …
# 3. Express that ratio in the mean and the variance of $u_l$. …
# 4. Work out $\bar u$, the variance and $u$ in the example. …

# %% [markdown] tags=["solution"]
# :::{solution-start} real_sites-busier
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# A listing is booked as often as it is released, which is at the rate $\tau u_l$. So an average over bookings weights each listing by $u_l$, and gives
# $\sum u_l^2 / \sum u_l$. The mean of $u_l^2$ is $\bar u^2 + \operatorname{Var}(u_l)$, and dividing by $\bar u$ gives the result. In the example, $\bar u = 0.4$
# and the variance is $0.16$, so $u = 0.4 + 0.4 = 0.8$, as it must be. We can try the formula on our log of the ranked page.

# %% tags=["solution"]
every = occupancy.reindex(log.listings["listing_id"], fill_value=0)
by_formula = every.mean() + every.var(ddof=0) / every.mean()

# %% tags=["remove-input", "solution"]
prose.say(f"""The site's occupancy is {every.mean():.3f}, and the formula gives {by_formula:.3f}.
    Averaging over the bookings themselves gave {u:.3f}. The two differ a little, because in a short
    log some listings have longer stays by chance.""")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Look for the scarcity
# :label: real_sites-look
# A site is fuller at some times than at others, so perhaps an ordinary log can show whether customers mind. Give the sites “logit” and “full-page” a mild cycle,
# with `demand_swing=0.3`, and compare conversion when each is quiet and when it is crowded. Would you trust this check on a real site?
# :::


# %% tags=["student", "remove-cell"]
def my_conversions(name):
    """Conversion in the quietest third of the visits, and the most crowded."""
    # Simulate ts.site(name, demand_swing=0.3) with N listings and no design,
    # for 140 days. At each visit, the listings occupied are the stays that have
    # begun, less those that have ended ("released_at"). pd.qcut makes thirds.
    return [..., ...]


my_crowding = {name: my_conversions(name) for name in ("logit", "full-page")}
my_crowding


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_crowding(answer):
    logit, paged = ts.site("logit").market, ts.site("full-page").market
    # Follow the mean field for two weeks, and keep the second.
    demand = logit.arrival_rate * (
        1 + 0.3 * np.sin(np.linspace(0, 4 * np.pi, 1400))
    )
    free, chances = ts.steady_state(logit).item(), []
    for visits in demand:
        chances.append(logit.utility * free / (1 + logit.utility * free))
        free += (1 - free - visits * chances[-1]) / 100
    by_visit = np.sort(
        np.repeat(chances[700:], (10 * demand[700:]).round().astype(int))
    )
    crowded, _, quiet = map(np.mean, np.array_split(by_visit, 3))
    truth = {
        "logit": [quiet, crowded],
        "full-page": [paged.utility / (1 + paged.utility)] * 2,
    }
    slips = {"Give the quiet third first.": {"logit": [crowded, quiet]}}
    hint = "Group the visits by how many listings were occupied just before each one."
    return prose.check(answer, truth, hint, slips, atol=0.012)


check_crowding(globals().get("my_crowding"))


# %% [markdown] tags=["student", "remove-cell"]
# **Your conclusion.**
#
# - Whether you would trust this check on a real site, and why: …

# %% [markdown] tags=["solution"]
# :::{solution-start} real_sites-look
# :class: dropdown
# :::


# %% tags=["solution"]
def conversion_by_crowding(name):
    site = ts.site(name, demand_swing=0.3)
    visits = ts.simulate_log(site, None, N, until=140, seed=seed).visits
    booked = visits["listing_id"].notna()
    releases = np.sort(visits["released_at"].dropna())
    begun = booked.cumsum() - booked  # stays begun before each visit
    occupied = begun - releases.searchsorted(visits["time"])
    labels = ["quiet", "middling", "crowded"]
    thirds = pd.qcut(occupied, 3, labels=labels)
    return booked.groupby(thirds, observed=True).agg(["mean", "sem"])


# %% tags=["remove-input", "solution"]
found = {name: conversion_by_crowding(name) for name in ("logit", "full-page")}
prose.say(f"""The table gives the simulated conversion in each third of the visits, with a standard
    error of about {100 * pd.concat(found)["sem"].mean():.1f} points.""")
conversions = pd.DataFrame(
    {name: table["mean"] for name, table in found.items()}
)
prose.table(conversions.rename_axis("The site is"), ".1%")

# %% [markdown] tags=["solution"]
# Conversion falls with crowding where customers feel the scarcity, and hardly moves on the full page. But the check works only because our simulated visitors
# are equally keen on every day. A real site is crowded in the holidays, when visitors are keener and prices are higher, and either could hide the slope or fake one.
# To be sure, we must make listings scarce *at random*.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
worked = conversions.loc[["quiet", "crowded"]]
if seed == 0:  # another seed may be unlucky
    assert check_crowding(worked).status == "right"
assert check_crowding(worked[::-1]).status == "wrong"

# %% [markdown]
# ## In the paper
#
# Section 9 makes the conjecture, and Appendix C.4 leaves pages that favour the more appealing listings as future work. Two simulated
# pages are no proof of the conjecture for all others. The [next chapter](shadow_prices.ipynb) names later
# work that also asks what a test misses when supply is limited.
