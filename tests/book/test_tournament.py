"""The landing page, the README and the guide of `choosing` type out who won the tournament."""

import re

import pandas as pd
from helpers import ROOT, live_frames

from twosided.press.chapters import read_notebook

FELT = [
    "slack", "balanced", "tight", "logit", "unlike listings", "hidden customers",
    "weekly cycle", "cities", "36 cities", "daily shocks", "small lift",
]  # fmt: skip
PAGES, AHEAD = ["full page", "ranked page"], ["calendar", "hotel", "everything"]
UNEVEN = "winners and losers"


def stored_result():
    """The bias and RMSE of each method on each site, in percent, and each site's leaders."""
    [page] = [
        html
        for cell in read_notebook(ROOT / "book" / "choosing.ipynb")["cells"]
        for output in cell.get("outputs", [])
        if "<legend>Site<" in (html := "".join(output.get("data", {}).get("text/html", "")))
    ]
    sites = re.findall(r'value="\d+"> (.*?)</label>', page)
    row = r'"rowheader">([\w-]+)</span>' + 3 * r'<span role="cell">(-?[\d.]+)%</span>'
    bias, rmse, leaders = {}, {}, {}
    for site, frame in zip(sites, live_frames(page), strict=True):
        rows = re.findall(row, frame.replace("−", "-"))
        bias[site], rmse[site] = ({each[0]: float(each[i]) for each in rows} for i in (1, 3))
        verdict = frame.partition('"live-text"')[2]
        leaders[site] = {method for method in rmse[site] if method in verdict}
    return pd.DataFrame(bias).T, pd.DataFrame(rmse).T, leaders


def test_the_typed_winners_are_the_stored_ones():
    """If a line fails, reword its claim in README.md and book/source/{index,choosing}.py."""
    bias, rmse, leaders = stored_result()
    best = rmse.idxmin(axis=1)
    assert not set.intersection(*leaders.values()), "no method wins everywhere"

    assert all("model" in leaders[site] for site in FELT), "model is hard to beat"
    assert (bias.loc[PAGES, ["model", "LR"]] <= -50).all(axis=None), "they miss half on a page"
    assert "CR" in leaders["slack"] & leaders["full page"], "CR suits a slack site or a full page"

    for site in "ranked page", "ranking":
        assert best[site] == "Switchback" and "DQ" in leaders[site], "DQ is close behind it"
        assert not {"model", "shadow"} & leaders[site], "a switchback beats both of ours"
    assert 35 < bias.loc["ranking", "shadow"] < 65, "shadow overstates a ranking by about half"

    assert best["calendar"] == best["hotel"] == "shadow", "it does best where guests book ahead"
    assert "shadow" in leaders["everything"] and "Switchback" not in leaders["calendar"]
    badges = FELT + PAGES + AHEAD
    assert (bias.loc[badges, "shadow"].abs() < 8).mean() > 2 / 3, "its bias is usually under 8%"
    assert 15 < rmse.loc[badges, "shadow"].median() < 25, "one test is typically out by 20%"

    behind = rmse["DQ"] / rmse["shadow"]
    assert set(behind.index[behind > 1.6]) == {"small lift", "fee", "hotel"}, "DQ falls behind"

    assert leaders["fee"] == {"shadow", "LR"} and bias.loc["fee", "CR"] < -100
    assert leaders[UNEVEN] == {"LR", "Switchback"} and bias.loc[UNEVEN, "shadow"] > -100
    assert (bias.loc[UNEVEN, ["CR", "model"]] < -100).all(), "they have the wrong sign"
