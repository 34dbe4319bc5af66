"""Write a student's capstone, its worked answer, and its figures for the key."""

import ast
import tomllib
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from ..field.simulators.log_simulation import Log, simulate_log
from ..field.simulators.truth import true_effect
from ..press.repository import Repository
from ..show.prose import plain
from .cases import DESIGNS, HIDDEN_SHARE, Case
from .faults import DAYS
from .notebooks import TEMPLATES, Names, code, fill, read_cells, run, save_cells, text, write_page
from .roster import Student

RUNS, TRUTH_RUNS = 10, 4
WORDS = tomllib.loads((TEMPLATES / "words.toml").read_text("utf-8"))


def _earned(visits: pd.DataFrame) -> pd.Series:
    return visits.revenue.fillna(0) if "revenue" in visits else visits.listing_id.notna()


def naive_estimate(log: Log) -> float:
    """Treated pairs of visit and listing against all other pairs, in a day of the whole site."""
    visits, listings = log.visits[log.visits.time >= 0], log.listings
    compared = visits[visits.thinned == 0] if "thinned" in visits else visits
    treated = listings.listing_id[listings.arm == 1]
    is_treated = (compared.arm == 1) & compared.listing_id.isin(treated)
    share = compared.arm.mean() * listings.arm.mean()
    weights = np.where(is_treated, 1 / share, -1 / (1 - share))
    return float((weights * _earned(compared)).mean() * len(visits) / DAYS)


def _truth(case: Case) -> dict[str, float]:
    """From other experiments on the same site than the student's."""
    effect = true_effect(
        case.site, case.n_listings, TRUTH_RUNS, seed=case.seed, workers=1, value=case.value
    )
    truth, truth_se = case.n_listings * effect.gte, case.n_listings * effect.se
    today = simulate_log(case.site, None, case.n_listings, DAYS, case.seed, start="control").visits
    pairs = (case.logs(run) for run in range(1, RUNS + 1))
    sound, faulty = np.array([[naive_estimate(log) for log in p] for p in pairs]).T
    return {
        "true_effect_per_day": truth,
        "true_effect_se": truth_se,
        "true_lift": truth / (_earned(today[today.time >= 0]).sum() / DAYS),
        "design_bias_per_day": sound.mean() - truth,
        "fault_bias_per_day": (faulty - sound).mean(),
        "bias_se": np.hypot(faulty.std(ddof=1) / np.sqrt(RUNS), truth_se),
    }


def hand_out(student: Student, case: Case, folder: Path, repository: Repository | None) -> Log:
    """Write the logs, and a brief and a starter that know neither the fault nor the effect."""
    _, log = case.logs()
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in vars(log).items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6f", lineterminator="\n")
    questions = WORDS["questions"][str(case.edition)]
    told = {"name": plain(student.name), "words": WORDS, "questions": questions, "days": DAYS}
    told |= {"site": case.kind, "design": case.design, "cost_per_day": case.cost}
    told["columns"] = list(log.visits)
    write_page(f"edition{case.edition}/README.md", told, folder / "README.md")
    cells = read_cells(TEMPLATES / "starter.ipynb")
    cells[0].source = fill(cells[0].source, told)
    for number, (title, asked) in enumerate(questions.items(), 1):
        cells += [text(f"## {number}. {title}\n\n{asked}"), code(""), text("*Your findings.*")]
    save_cells(cells, folder / "capstone.ipynb", repository)
    return log


def work_through(case: Case, folder: Path) -> tuple[Names, list[tuple[bool, str]]]:
    """Run the worked answer, so that the key cannot disagree with it.

    Return its names, and each cell as Markdown, with whether it is still to be filled in.
    """
    given = {"folder": f"students/capstone/{folder.name}", "hidden_share": HIDDEN_SHARE}
    given |= {"planned": DESIGNS[case.design].treated_customers, "value": case.value}
    given |= {name: getattr(case.spot, name) for name in ("client", "unused_client", "day")}
    wanted = {case.fault, case.design, f"method {case.method}"}
    cells = read_cells(TEMPLATES / "answer.ipynb")
    cells = [c for c in cells if {"parameters", *wanted} & {*c.metadata.get("tags", wanted)}]
    names: Names = given | {"folder": folder}
    source = "\n".join(cell.source for cell in cells[2:] if cell.cell_type == "code")
    read = {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}
    used = [f"{name} = {value!r}" for name, value in given.items() if name in read]
    steps = [(True, cells[0].source), (False, "\n".join(["```python", *used, "```"]))]
    for cell in cells[2:]:
        if cell.cell_type == "markdown":
            steps.append((True, cell.source))
            continue
        names["print"] = partial(print, file=(printed := StringIO()))
        run(cell.source, names)
        output = f"\n\n```text\n{printed.getvalue()}```" if printed.getvalue() else ""
        steps.append((False, f"```python\n{cell.source}\n```{output}"))
    return names, steps


def write_capstone(
    student: Student, case: Case, course: Path, repository: Repository | None
) -> Names:
    folder = course / "students" / "capstone" / student.folder
    log = hand_out(student, case, folder, repository)
    found, steps = work_through(case, folder)
    low, high = found["estimate"] - 1.96 * found["se"], found["estimate"] + 1.96 * found["se"]
    verdict = "launch" if low > case.cost else "do not launch" if high < case.cost else "too close"
    model = found["per_day"].reindex(["model"]).iloc[0]  # empty with a calendar
    spot = vars(case.spot) | {"change": "higher fee" if case.value else "badge"}
    row = {
        "site": case.kind,
        "design": case.design,
        "fault": case.fault,
        "fault_detail": fill(WORDS["story"][case.fault], spot),
        "conversion": found["conversion"],
        "occupancy": found["occupancy"],
        **_truth(case),
        "naive_per_day": naive_estimate(log),
        "mended_naive_per_day": found["naive"],
        "best_method": case.method,
        "best_per_day": found["estimate"],
        "best_low": low,
        "best_high": high,
        "cost_per_day": case.cost,
        "verdict": verdict,
        "naive_formula": WORDS["naive"][case.design],
        "balance": found["result"].attrs["balance"],
        "model_per_day": model.estimate,
        "model_low": model.low,
        "model_high": model.high,
    }
    if case.edition > 2:
        for column, effect in ("right", "true_effect_per_day"), ("naive", "naive_per_day"):
            row[f"{column}_decision"] = "launch" if row[effect] > case.cost else "do not launch"
        cautions = {"missed": not low <= row["true_effect_per_day"] <= high}
        cautions["undecided"] = verdict == "too close"
        row["for_the_marker"] = " ".join(WORDS["marker"][c] for c in cautions if cautions[c])
    names = found | row | {"name": plain(student.name), "words": WORDS}
    names |= {"unit": case.value or "bookings", "edition": str(case.edition)}
    names["clue"] = fill(WORDS["clue"][case.fault], spot)
    page = "\n\n".join(fill(step, names) if is_text else step for is_text, step in steps)
    if row.get("for_the_marker"):
        page += f"\n\n**For the marker.** {row['for_the_marker']}"
    path = course / "instructor" / "capstone" / f"{student.folder}.md"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page + "\n", "utf-8")
    return row
