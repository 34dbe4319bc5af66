"""Edition 3: it cannot drift, its answers are right, and it takes understanding to find them."""

import hashlib
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from coursework import SEED, earned, edit_notebook, solution
from helpers import FULL, ROOT, Z, contents

import twosided as ts
from twosided.course import capstone
from twosided.course.capstone import hand_out, naive_estimate, work_through
from twosided.course.cases import draw_case
from twosided.course.problem_sets import Paper, Sets
from twosided.course.record import EXAM, KEY, RECORD
from twosided.course.roster import Student
from twosided.press.handouts import class_of
from twosided.press.output import MANIFEST

RECORDED = ROOT / "tests" / "released" / "63e675d" / "edition_3.json"
MASTERS = Sets(ROOT / "nowhere", 3).masters
each_set = pytest.mark.parametrize("name", MASTERS)


def variant(name, turn, student="Student 1"):
    return Paper(MASTERS[name], Student(student), SEED, turn)


@pytest.fixture(scope="module")
def capstones(tmp_path_factory):
    """The first student who gets each design and site, with the two faults in turn."""
    found = {}
    for number in range(300):
        case = draw_case(student := Student(f"Student {number}"), SEED, 3)
        label = f"{case.design}, {case.kind}"
        if label not in found and (case.fault == "wrong labels") == len(found) % 2:
            hand_out(student, case, folder := tmp_path_factory.mktemp("student"), None)
            found[label] = case, folder
    assert len(found) == 8
    return found


def recording(capstones):
    def logs(folder):
        tables = (folder / "listings.csv").read_bytes() + (folder / "visits.csv").read_bytes()
        return hashlib.sha256(tables).hexdigest()

    def answers(paper):
        values = (p.value if isinstance(p.value, str) else f"{p.value:.3g}" for p in paper.parts)
        return f"{'.'.join(paper.codes)}: {' '.join(values)}"

    return {
        "capstones": {k: f"{c.fault}, {c.cost}, {logs(f)}" for k, (c, f) in capstones.items()},
        **{name: [answers(variant(name, turn)) for turn in (-1, 0, 1, 2)] for name in MASTERS},
    }


def test_a_seed_and_a_name_give_what_they_gave(capstones):
    assert recording(capstones) == json.loads(RECORDED.read_text("utf-8"))


@each_set
def test_every_solution_passes_its_checks_and_a_blank_earns_nothing(name):
    for number in range(30 if FULL else 6):
        paper = variant(name, number, f"Student {number}")
        assert sum(earned(paper, solution(paper, checked=True)).values()) == 12
        assert sum(question.written for question in paper.questions) == 8
        cells = paper.cells(solved=False)
        stubs = [
            cell.source for cell in cells if cell.cell_type == "code" and "plt" not in cell.source
        ]
        assert sum(earned(paper, *stubs).values()) == 0
        text = "\n".join(cell.source for cell in cells)
        assert text.count("*Your answer.*") == 2
        assert not re.search(
            r"Model answer|Marking guide|rng|\{\{|np\.(float|int)|optimize\.", text
        )


@each_set
def test_the_code_for_another_variant_earns_little(name):
    for own, other in np.ndindex(3, 3):
        paper, cells = variant(name, own), variant(name, other, "Student 2").questions
        given = [c.source for c in paper.cells(solved=False) if c.cell_type == "code"]
        copied = [s for q in cells if q.parts for role, s in q.cells if role == "solution"]
        total = sum(earned(paper, *given, *copied).values())
        assert total == 12 if own == other else total <= 3


def test_an_early_slip_costs_its_own_points_and_zeros_earn_none():
    paper = variant("set4", 0)
    slip = solution(paper).replace("/ (hidden * held)", "/ (hidden * usual)")
    points = earned(paper, slip)
    assert (points["diversion"], sum(points.values())) == (0, 10)
    assert sum(earned(paper, slip.replace("gain * worth", "gain")).values()) == 9.5
    zeros = "\n".join(f"{part.expression} = 0" for part in paper.parts)
    assert sum(earned(paper, zeros).values()) == 0


@each_set
@pytest.mark.parametrize("guess", ["1e-300", "'None'"])
def test_an_answer_of_nothing_earns_nothing(name, guess):
    for turn in range(3):
        paper = variant(name, turn)
        cells = [f"{part.expression} = {guess}" for part in paper.parts]
        assert sum(earned(paper, *cells).values()) == 0


def figures(name, turn):
    return type("Figures", (), variant(name, turn).names)


def reading(market, name, design):
    return ts.estimator(name, market, design).estimate(ts.booking_rates(market, design))


def test_set_1_agrees_with_the_mean_field():
    for turn in range(3):
        f = figures("set1", turn)
        site = ts.Market(utility=f.utility, treated_utility=1, arrival_rate=f.balance)
        assert 1 - ts.steady_state(site).sum() == pytest.approx(f.occupancy)
        assert ts.booking_rates(site).sum() / f.balance == pytest.approx(f.conversion)
        market = ts.Market(utility=f.v, treated_utility=f.v_badge, arrival_rate=f.demand)
        if turn < 2:
            test = ("CR", ts.Design(f.a_c)) if turn == 0 else ("LR", ts.Design(1, f.a_l))
            assert f.excess == pytest.approx(reading(market, *test) / ts.gte(market) - 1, rel=5e-3)
    assert f.tiny_cr == pytest.approx(reading(market, "CR", ts.Design(1e-5)), rel=1e-4)
    assert f.tiny_lr == pytest.approx(reading(market, "LR", ts.Design(1, 1e-5)), rel=1e-4)
    slack = ts.Market(utility=f.before, treated_utility=f.badged, arrival_rate=1e-5)
    assert f.slack_lr == pytest.approx(
        reading(slack, "LR", ts.Design(1, 0.5)) / ts.gte(slack), 1e-3
    )
    tight = slack.replace(arrival_rate=1e5)
    assert f.tight_cr == pytest.approx(reading(tight, "CR", ts.Design(0.5)), rel=1e-3)


def test_set_2_agrees_with_the_papers_estimators():
    def estimate(f, name):
        weighted = ts.estimator(name, f._market, f._design)
        return weighted.estimate(np.array(f.counts) / f.days)

    first, second, third = (figures("set2", turn) for turn in range(3))
    assert (first.tsrn, first.tsri) == pytest.approx(
        [estimate(first, n) for n in ("TSRN", "TSRI-1")]
    )
    assert second.tsri == pytest.approx(estimate(second, f"TSRI-{second.k}"))
    assert estimate(third, f"TSRI-{third.k:.6f}") == pytest.approx(third.launched, rel=1e-4)

    pulls = 2 * np.array([[first.home, first.away], [first.away, first.home]])
    towns = ts.Market(utility=pulls, treated_utility=first.factor * pulls, arrival_rate=1e-5)
    assert first.bias == pytest.approx(
        reading(towns, "Cluster", ts.Design(1, [1, 0])) / ts.gte(towns) - 1, 1e-3
    )
    f, weights = second, np.linspace(0, 1, 10_001)
    errors = (weights * f.bias_first + (1 - weights) * f.bias_second) ** 2
    errors += (weights * f.se_first) ** 2 + ((1 - weights) * f.se_second) ** 2
    assert (f.weight, f.blend_rmse) == pytest.approx(
        (weights[errors.argmin()], errors.min() ** 0.5), 1e-3
    )


def faint(p, u, stay=1):
    """A market with this conversion and occupancy, and a small effect."""
    v = p / (1 - p) / (1 - u)
    rates = {"arrival_rate": u / p / stay, "release_rate": 1 / stay}
    return ts.Market(utility=v, treated_utility=v * 1.0001, **rates)


def test_the_first_order_rules_of_sets_3_and_4_agree_with_the_mean_field():
    def per_launch(p, u):
        market = faint(p, u)
        tests = ("CR", ts.Design(0.5)), ("LR", ts.Design(1, 0.5))
        return np.array([reading(market, *test) for test in tests]) / ts.gte(market)

    f = figures("set3", 0)
    assert f.felt * per_launch(f.p, f.u) == pytest.approx([f.cr_reading, f.lr_would_read], 1e-3)
    assert f.cr_reading / per_launch(f.p, f.highest_occupancy)[0] == pytest.approx(f.cost, 1e-3)
    f = figures("set3", 2)
    assert f.felt * per_launch(f.p, f.implied_u) == pytest.approx(
        [f.cr_reading, f.lr_reading], 1e-3
    )
    f = figures("set4", 0)
    assert f.fee_launch / per_launch(f.p, f.u) == pytest.approx([f.fee_cr, f.fee_lr], 1e-3)
    market, design = (
        faint(f.conversion, f.occupancy, f.stay_hours),
        ts.Switchback(f.period, f.burn_in),
    )
    [row] = ts.predict(market, "Switchback", design=design, window=(0, 400 * f.period)).itertuples()
    assert f.bias_share == pytest.approx(row.bias / row.gte, rel=0.02)


def test_the_logs_show_the_site_and_the_worked_answer_finds_the_truth(capstones):
    for case, folder in capstones.values():
        found, _ = work_through(case, folder)
        is_felt = found["elasticity"] > 0.4 if "elasticity" in found else found["diversion"] < 0.8
        assert is_felt == (case.kind != "full page")
        effect = ts.true_effect(case.site, case.n_listings, 2, value=case.value, workers=1)
        truth, error = case.n_listings * np.array(effect)
        assert abs(found["estimate"] - truth) < Z * np.hypot(found["se"], error)
        log = ts.Log(*(pd.read_csv(folder / f"{table}.csv") for table in ("listings", "visits")))
        assert ((naive_estimate(log) > case.cost) != (truth > case.cost)) == is_felt
        assert log.visits.duplicated().mean() < 0.001


@pytest.mark.parametrize(
    "error, cost, cautions", [(0, 9, []), (3, 9, ["misses"]), (0, 1, ["do not settle"])]
)
def test_the_marker_is_told_when_a_right_analysis_falls_short(
    capstones, error, cost, cautions, tmp_path, monkeypatch
):
    """The truth and the cost are set this many standard errors from the worked estimate."""
    case, folder = capstones["two-sided, full page"]
    found, _ = worked = work_through(case, folder)
    truth = dict.fromkeys(["true_effect_se", "design_bias_per_day", "fault_bias_per_day"], 0)
    truth |= {"bias_se": 0, "true_effect_per_day": found["estimate"] + error * found["se"]}
    monkeypatch.setattr(capstone, "_truth", lambda case: truth)
    monkeypatch.setattr(capstone, "work_through", lambda *_: worked)
    case = replace(case, cost=found["estimate"] + cost * found["se"])
    note = capstone.write_capstone(Student("A"), case, tmp_path, None)["for_the_marker"]
    assert [words for words in ("misses", "do not settle") if words in note] == cautions
    [page] = (path.read_text("utf-8") for path in tmp_path.glob("instructor/capstone/*"))
    assert note in page and ("For the marker" in page) == bool(cautions)


def test_the_brief_gives_away_neither_the_site_nor_the_fault(capstones, tmp_path):
    case, briefs = capstones["hold-back, map"][0], set()
    for other, _ in capstones["hold-back, full page"], capstones["hold-back, ranked page"]:
        hand_out(Student("A"), replace(other, cost=case.cost), tmp_path, None)
        briefs.add((tmp_path / "README.md").read_bytes())
    assert len(briefs) == 1


def test_a_short_course_releases_its_sets_one_at_a_time(office, capsys):
    def given():
        return {path.stem for path in office.course.glob("students/[cp]*/*/*.ipynb")}

    def n_questions():
        return (office.course / EXAM).read_text("utf-8").count("\n## ")

    last = class_of("robustness")
    office.teach(
        f"--seed={SEED}{SEED}0123456789", f"--classes={last}", "--release=set1", roster="A"
    )
    assert "Wrote edition 3" in capsys.readouterr().out and given() == {"set1"}
    assert 8 < n_questions() < 14
    office.teach("--release=capstone", status=2)
    assert "raise --classes" in capsys.readouterr().err
    assert not (office.course / "instructor" / "rubric.md").exists()
    before = contents(office.course / "students")
    office.teach("--release=set2", roster="A\nB")
    assert given() == {"set1", "set2"} and len(list(office.course.glob("students/p*/*/*"))) == 4
    assert before.items() < contents(office.course / "students").items()
    office.teach("--remove=B", f"--classes={class_of('choosing')}", "--release=all")
    assert given() == {"set1", "set2", "set3", "set4", "capstone"} and n_questions() == 20

    [row] = pd.read_csv(office.course / KEY).itertuples()
    assert (row.naive_decision == row.right_decision) == (row.site == "full page")
    theirs = b"".join(contents(office.course / "students").values()).decode()
    assert "Model answer" not in theirs + (office.course / EXAM).read_text("utf-8")
    assert str(row.seed) not in theirs and row.fault_detail not in theirs
    for lost in RECORD, MANIFEST:
        (office.course / lost).unlink()
    office.teach("--release=set1", roster="A\nC")
    assert "goes on in edition 3" in capsys.readouterr().out
    assert [path.stem for path in office.course.glob("students/*/C-*/*")] == ["set1"]


@pytest.mark.slow
@each_set
def test_the_figures_of_the_model_answers_are_drawn(name):
    import matplotlib.pyplot as plt

    for turn in range(3):
        exec(source := solution(variant(name, turn)), {})
        assert bool(plt.gca().lines) == ("plt" in source)
        plt.close("all")


def test_the_manual_names_the_right_classes_and_its_question_is_marked(office, no_processes):
    page = (ROOT / "book" / "assessment.md").read_text("utf-8")
    for name, master in MASTERS.items():
        assert f"| `{name}` | {class_of(master.sample.opening.after)} |" in page
    assert f"Hand it out after class {class_of('prices')}." in page
    office.teach(f"--seed={SEED}", "--classes=2", roster="A")
    cells = ["## Nights sold", *re.findall(r"(?s)```python\n(.*?)```", page)]
    edit_notebook(office.course / "instructor" / "sets" / "set1.ipynb", added=cells)
    office.teach()
    assert office.grade("course/instructor/problems")["A"]["total"] == "14"
    assert list(office.book()["A"])[5:] == ["set1", "set1 written"]
