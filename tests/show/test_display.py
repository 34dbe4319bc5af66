"""Live figures, and the layout of figures for phones."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, live_frames
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import twosided as ts
from twosided import live
from twosided.show import narrow
from twosided.show.village import TESTS, Replay


@given(st.lists(st.text(min_size=1), min_size=1, max_size=4))
def test_every_frame_is_unpacked_as_it_was_drawn_and_text_stays_text(words):
    def draw(word, number):
        return [live.text(f"</script><i>{word} {number}")]

    page = live.figure(draw, live.Choice("<i>", words), live.Slider("n", [-1.5, 20], 19)).data
    assert page.count("</script>") == 2 and "<i>" not in page
    frames = live_frames(page)
    assert frames == [draw(word, number)[0].html for word in words for number in (-1.5, 20)]
    assert f'<div class="live-stage">{frames[1]}</div>' in page


def test_a_chart_puts_points_where_they_belong():
    chart = live.Chart("t", x=(1, 100), y=(0, 4), xlabel="x", ylabel="y", logx=True)
    chart.point(10, 1)
    assert 'cx="181.0" cy="158.0"' in chart.html  # halfway across, and a quarter of the way up
    with pytest.raises(ValueError, match="y must be between"):
        chart.line([1, 2], [0, np.nan])
    with pytest.raises(ValueError, match="color must be"):
        chart.point(1, 1, '"><script>')


def test_an_error_bar_splits_bias_from_noise_and_stops_at_the_scale():
    table = pd.DataFrame({"bias": [-30, 300], "se": [40, 0], "rmse": [50, 300]}, ["CR", "LR"])
    html = live.errors(table).html
    assert re.findall(r"width:([\d.]+)%", html) == ["30.0", "20.0", "100.0", "0.0"]
    assert html.count("beyond") == 1


def test_the_village_tells_a_possible_story():
    for moment in Replay(TESTS[0], 3.0, seed=0).moments.values():
        assert moment.booked < 0 or moment.holders[moment.booked] == -1
        assert moment.missed < 0 or moment.holders[moment.missed] != -1


def test_control_guests_lose_their_rooms_as_often_as_a_settled_village_says():
    # Half are in control, and each wants a given room with chance 1 / (12 rooms + 12 for leaving).
    market = ts.Market(utility=1, treated_utility=3, arrival_rate=3)
    held_by_treated = 12 * ts.exact_booking_rates(market, ts.Design(0.5), 12)[1, 1]
    moments = (Replay(TESTS[0], 3.0, seed).moments for seed in range(40))
    shares = [np.mean([each[n].is_displaced for n in range(1, 31)]) for each in moments]
    assert_mean(shares, held_by_treated / 48)


def one_part(value):
    return [live.text(f"{value}")]


SLIDER = live.Slider("n", [1, 2], 1)
AXES = {"x": (0, 1), "y": (0, 1), "xlabel": "x", "ylabel": "y"}


@pytest.mark.parametrize(
    "field, call",
    [
        ("draw", lambda: live.figure(SLIDER, SLIDER)),
        ("draw", lambda: live.figure(one_part, SLIDER, SLIDER)),
        ("controls", lambda: live.figure(one_part)),
        ("each control", lambda: live.figure(one_part, [SLIDER])),
        ("what draw returns", lambda: live.figure(lambda n: None, SLIDER)),
        ("what draw returns", lambda: live.figure(lambda n: iter(one_part(n)), SLIDER)),
        ("each part of a frame", lambda: live.figure(lambda n: ["words"], SLIDER)),
        ("label", lambda: live.Slider([1, 2], "n", 1)),
        ("values", lambda: live.Slider("n", 5, 1)),
        ("values", lambda: live.Slider("n", ["a"], 1)),
        ("start", lambda: live.Slider("n", [1], None)),
        ("form", lambda: live.figure(one_part, live.Slider("n", [1.5], 1, "d"))),
        ("values", lambda: live.Choice("n", [1, 2])),
        ("words", lambda: live.text(3)),
        ("title", lambda: live.cells(np.eye(2), None)),
        ("table", lambda: live.errors(pd.DataFrame({"bias": [1]}))),
        ("xlabel", lambda: live.Chart("t", **AXES | {"xlabel": 1})),
        ("y", lambda: live.Chart("t", **AXES).line([0, 1], [0, 1, 1])),
        ("color", lambda: live.Chart("t", **AXES).point(0, 0, (0, 0, 1))),
    ],
)
def test_a_wrong_argument_is_named(field, call):
    with pytest.raises(ValueError, match=f"^{field} must be"):
        call()


def test_panels_are_stacked_for_a_phone_and_each_gets_its_labels():
    figure = Figure(figsize=(8, 3), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    panels[0].set_ylabel("bias")
    narrow.make_narrow(figure)
    figure.draw_without_rendering()
    boxes = [ax.get_position() for ax in panels]
    assert figure.get_figwidth() == narrow.WIDTH and boxes[0].y0 > boxes[1].y1 > boxes[2].y1
    assert [ax.get_ylabel() for ax in panels] == ["bias"] * 3


def test_on_a_phone_a_title_stands_nearer_its_own_panel_than_the_label_above():
    figure = Figure(figsize=(8, 3), layout="constrained")
    upper, lower = figure.subplots(1, 2, subplot_kw={"title": "Bias", "xlabel": "balance"})
    narrow.make_narrow(figure)
    figure.draw_without_rendering()
    label, title, panel = (a.get_window_extent() for a in (upper.xaxis.label, lower.title, lower))
    assert label.y0 - title.y1 > 3 * (title.y0 - panel.y1) > 0


def test_on_a_phone_an_error_bar_keeps_its_marker_in_the_legend():
    figure = Figure(figsize=(8, 3), layout="constrained")
    figure.subplots().errorbar([0, 1], [0, 1], 0.1, marker="s", ls="--", label="SE")
    figure.legend()
    narrow.make_narrow(figure)
    lines = figure.legends[0].findobj(Line2D)
    assert "s" in [line.get_marker() for line in lines]
    assert "--" in [line.get_linestyle() for line in lines]
