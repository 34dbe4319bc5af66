"""What the slides say: book/slides/, joined to the chapters' figures and the class plan."""

import json
import re
import tomllib
import zlib
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

from .assets import with_assets
from .building import Figure, figures
from .chapters import PAGE_LINK, ROOT, chapter_names

TEXT = ROOT / "book" / "slides"
PLAN = ROOT / "book" / "teaching.md"
QUESTION = re.compile(r"^:::\{admonition\} ([^\n]+)\n:class: dropdown\n(.+?)\n:::$", re.M | re.S)
TIMING = re.compile(r"^\| (\d+) \| (.+) \|$", re.M)
LIVE_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>
<body style="font: 1.7vw Arial, sans-serif; margin: 1em auto; width: 94vw">{figure}</body></html>"""


@dataclass(frozen=True)
class Slide:
    title: str
    notes: str
    points: list[str] = field(default_factory=list)
    given: str = ""
    steps: list[list[str]] = field(default_factory=list)  # each is some words and a formula
    caption: str = ""
    figure: str = ""
    about: str = ""  # words that the figure's caption must hold, as figures can be renumbered
    leave_out: list[float] = field(default_factory=list)  # a band, as shares of the figure's height
    options: list[str] = field(default_factory=list)
    answer: str = ""


@dataclass(frozen=True)
class Deck:
    title: str
    subtitle: str
    notes: str
    slides: list[Slide]


def _unwrapped(markdown: str) -> str:
    return " ".join(PAGE_LINK.sub(r"\g<words>", markdown).replace("*", "").split())


def plan_of(heading: str) -> str:
    """The part of the class plan that stands under a heading."""
    pattern = rf"^#+ {re.escape(heading)}\n(.*?)(?=^#|\Z)"
    if found := re.search(pattern, PLAN.read_text("utf-8"), re.M | re.S):
        return found[1]
    raise ValueError(f"a deck names the plan {heading!r}, which is no heading of {PLAN.name}")


def _paragraphs(plan: str, label: str) -> list[str]:
    return [_unwrapped(part) for part in plan.split("\n\n") if part.startswith(f"**{label}")]


def _deck(heading: str, deck_title: str, slides: list[Slide]) -> Deck:
    plan = plan_of(heading)
    timings = [f"{minutes} minutes: {_unwrapped(what)}" for minutes, what in TIMING.findall(plan)]
    questions = QUESTION.findall(plan)
    discussion = Slide(
        title="Discuss",
        points=[question for question, _ in questions],
        notes="\n\n".join(f"{question}\n{_unwrapped(answer)}" for question, answer in questions),
    )
    return Deck(
        title=deck_title,
        subtitle="".join(_paragraphs(plan, "Goals")).removeprefix("Goals. "),
        notes="\n\n".join(["\n".join(timings), *_paragraphs(plan, "Misconception")]),
        slides=[*slides, discussion],
    )


def read_decks() -> dict[str, Deck]:
    """The decks, by the stems of their files."""
    files = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in TEXT.glob("*.toml")}
    written = {s["title"]: s for deck in files.values() for s in deck["slides"] if "title" in s}
    decks = {}
    for name, deck in sorted(files.items()):
        slides = [Slide(**(written[s["repeat"]] if "repeat" in s else s)) for s in deck["slides"]]
        decks[name] = _deck(deck["plan"], deck.get("title", deck["plan"]), slides)
    return decks


def read_figures() -> dict[str, Figure]:
    """Every figure that the chapters have stored."""
    found: dict[str, Figure] = {}
    for chapter in chapter_names():
        # As plain JSON, since nbformat would spend seconds on validation.
        notebook = json.loads((ROOT / "book" / f"{chapter}.ipynb").read_bytes())
        found |= figures(notebook)
    return found


def live_page(slide: Slide, figure: Figure) -> str:
    """A live figure alone on a page, in type large enough to project."""
    return LIVE_PAGE.format(title=escape(slide.title), figure=with_assets(figure.html or ""))


# tools/slide_pictures.py draws these two kinds of picture, so that a course is quick to write.
def still_file(slide: Slide) -> Path:
    return TEXT / "stills" / f"{slide.figure}.png"


def formula_file(latex: str) -> Path:
    return TEXT / "formulas" / f"{zlib.crc32(latex.encode()):08x}.png"
