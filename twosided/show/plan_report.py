"""A plan for an experiment, for a person to read."""

import numpy as np
import pandas as pd

from ..field.estimators.protocol import CRITICAL
from ..field.planning.recommendation import amount, daily, span
from .analysis_report import meanings
from .document import Block, Intervals, Paragraph, Points, Table


def _table(table: pd.DataFrame) -> Table:
    shown = pd.DataFrame(index=table.index)
    for side in ("customers", "listings"):
        shown[side] = [f"{100 * a:.3g}%" if a < 1 else "all" for a in table[f"treated_{side}"]]
    for name, row in table[table.period > 0].iterrows():
        shown.loc[name] = ["blocks of", span(row.period)]
    for metric, label in ("bias", "bias"), ("se", "SE"), ("rmse", "RMSE"):
        pairs = zip(table[metric], table[f"{metric}_pct"], strict=True)
        shown[label] = [f"{amount(value)} ({percent:.1f}%)" for value, percent in pairs]
    shown["power"] = table.power.map("{:.0%}".format)
    shown["days for 80%"] = [
        f"{days:,.0f}" if days < np.inf else "never" for days in np.ceil(table.days_needed)
    ]
    return Table(shown)


def _both_ends(table: pd.DataFrame) -> list[Block]:
    shown = table[["bias_scarcity_felt", "bias_full_page"]].map(lambda v: amount(v, "+"))
    return [
        Paragraph(f"Bias in {table.attrs['value']} a day, on the two kinds of site:"),
        Table(shown.set_axis(["customers feel the scarcity", "the page is always full"], axis=1)),
    ]


def _if_unsure(table: pd.DataFrame) -> list[Block]:
    facts = table.attrs
    blocks: list[Block] = [Paragraph(facts["hinges"], "Caution")] if facts["hinges"] else []
    if offer := facts["hold_back"]:
        words = (
            f"treat {offer['treated_customers']:.0%} of visits, and hide "
            f"{offer['hidden_share']:.0%} of the free listings from a further "
            f"{offer['held_back']:.0%}. The estimator “shadow” then works on both kinds of site, "
            f"with a standard error of {daily(offer['se_scarcity_felt'], facts['value'])} on the "
            f"first and {amount(offer['se_full_page'])} on the second. While it runs, this "
            f"hold-back costs up to {daily(offer['cost'], facts['value'])} "
            f"({offer['cost'] / facts['today']:.1%} of today's)."
        )
        if offer["se_scarcity_felt"] < table.rmse.iloc[0]:
            words += " On the first kind of site, it has less error than the recommendation."
        blocks.append(Paragraph(words, "If you do not know your kind of site"))
    return blocks


def _confirmation(table: pd.DataFrame) -> list[Block]:
    if "simulated_se" not in table:
        return []
    shown = table[["simulated_bias", "simulated_se"]].map(amount)
    shown = shown.set_axis(["bias", "SE"], axis=1)
    shown["power"] = table.simulated_power.map("{:.0%}".format)
    return [Paragraph("Simulated:"), Table(shown)]


def plan_blocks(table: pd.DataFrame) -> list[Block]:
    facts, first = table.attrs, table.iloc[0]
    mean, reach = table.gte + table.bias, CRITICAL * table.se
    return [
        Paragraph(
            f"{daily(facts['today'], facts['value'])}, with an occupancy of "
            f"{facts['occupancy']:.1%}. You hope that a full launch would change that by "
            f"{amount(first.gte, '+')} a day ({first.gte_pct:+.3g}%).",
            "Today",
        ),
        Paragraph(facts["recommendation"], "Recommendation"),
        *_if_unsure(table),
        *(Paragraph(warning, "Warning") for warning in facts["warnings"]),
        Paragraph(
            f"Shares to treat, and errors in {facts['value']} a day (and in percent of today's), "
            "best first. SE is the standard error, and RMSE combines it with the bias."
        ),
        _table(table),
        Intervals(
            pd.DataFrame({"low": mean - reach, "estimate": mean, "high": mean + reach}),
            f"Where 95% of each estimator's readings would fall, in {facts['value']} a day. The "
            "dashed line is the effect of a full launch.",
            first.gte,
        ),
        meanings(table),
        *_both_ends(table),
        *_confirmation(table),
        Points("Assumptions", facts["assumptions"]),
    ]
