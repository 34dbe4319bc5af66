"""A problem set is a master notebook, from which each student's paper and its marks are drawn.

A heading starts a question, and questions with the same heading are variants, of which a student
gets one. A code cell's first line gives its role. book/assessment.md tells instructors the rest.
"""

import ast
import hashlib
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ..show.prose import plain
from .notebooks import TEMPLATES, Cell, Names, code, fill, read_cells, run, text
from .roster import Student
from .runner import Answer, as_answer

MASTERS, BLANK = "instructor/sets", "*Your answer.*"
TOLERANCE = 0.01
# It stands in the text, because not every editor keeps a notebook's metadata.
LABEL = re.compile(r"Paper `(\w+)/([^`\s/]+)(?:/([\w.]+))?`")
_ROLE = re.compile(r"(?i)\s*# *(private|figures|stub|solution|check|marks)[ :.]*(?:\n|$)")


def _role(cell: Cell) -> tuple[str, str]:
    """A cell's role, and what it holds besides."""
    if cell.cell_type != "code":
        is_answer = re.match(r"(?i)\W*(model answer|marking guide)", cell.source)
        return "answer" if is_answer else "text", cell.source
    marker = _ROLE.match(cell.source)
    return (marker[1].lower(), cell.source[marker.end() :]) if marker else ("code", cell.source)


def _assigned(statement: ast.stmt) -> list[str]:
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    return [node.id for t in targets for node in ast.walk(t) if isinstance(node, ast.Name)]


def _as_given(source: str, names: Names) -> str:
    """A cell of figures as a student sees it: its imports, and the values that it drew."""
    statements = ast.parse(source).body
    ends = [s.end_lineno for s in statements if isinstance(s, ast.Import | ast.ImportFrom)]
    drawn = dict.fromkeys(name for s in statements for name in _assigned(s) if name[0] != "_")
    figures = [f"{name} = {np.asarray(names[name]).tolist()!r}" for name in drawn]
    imports = source.splitlines()[: ends[-1]] if ends else []
    return "\n\n".join("\n".join(lines) for lines in (imports, figures) if lines)


def agrees(answer: Answer, right: Answer) -> bool:
    if isinstance(answer, float) and isinstance(right, float):
        return abs(answer - right) <= TOLERANCE * abs(right) + 1e-12
    if isinstance(answer, str) and right is not None:
        return answer.strip().casefold() == str(right).casefold()
    return False


@dataclass(frozen=True)
class Part:
    """What earns points: an expression in the student's names, and its right value."""

    expression: str
    points: float
    hint: str
    value: Answer
    follows: bool  # the value is the solution's, so it can be worked again from a student's slip

    @property
    def shown(self) -> str:
        """The expression without the arguments that the grader tries."""
        return re.sub(r"\(.*\)", "(…)", self.expression)


@dataclass
class Question:
    title: str
    variant: tuple[int, int]  # which, and of how many
    cells: list[tuple[str, str]] = field(default_factory=list)  # roles and sources, filled in
    parts: list[Part] = field(default_factory=list)
    written: float = 0  # the points that are marked by hand
    after: str = ""  # the last chapter that it needs

    @property
    def points(self) -> float:
        return sum(part.points for part in self.parts)

    def heading(self, number: int) -> str:
        worth = [f"{self.points:g} points"] * bool(self.parts)
        worth += [f"{self.written:g} points for writing"] * bool(self.written)
        return f"## {number}. {self.title} ({' and '.join(worth)})"

    def shown(self, solved: bool) -> Iterator[Cell]:
        for role, source in self.cells:
            if role == "text" or role == "answer":
                yield text(source if solved or role == "text" else BLANK)
            elif role in ("code", "figures", "solution" if solved else "stub"):
                yield code(source)
            elif role == "check":
                yield code(f"# Check\n{source}")
        if solved and self.parts:
            values = [
                f"- `{part.expression}` is {part.value:{'' if type(part.value) is str else '.4g'}}"
                for part in self.parts
            ]
            yield text("\n".join(["The grader expects that:", "", *values]))


class ProblemSet:
    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.stem
        if not re.fullmatch(r"\w+", self.name):
            raise ValueError(f"{path}: name a set with letters, digits and _ only, or move it away")
        self.opening: list[tuple[str, str]] = []
        self.variants: dict[str, list[list[tuple[str, str]]]] = {}
        cells = self.opening
        for role, source in map(_role, read_cells(path)):
            if role == "text" and source.lstrip().startswith("## "):
                heading, _, source = source.lstrip().partition("\n")
                self.variants.setdefault(heading[3:].strip(), []).append(cells := [])
            if source.strip():
                cells.append((role, source.strip("\n")))
        self.digest = hashlib.sha256(repr((self.opening, self.variants)).encode()).hexdigest()

    @cached_property
    def sample(self) -> "Paper":
        """Someone's paper, once every variant has been tried."""
        n_variants = max(map(len, self.variants.values()), default=1)
        first, *others = (Paper(self, Student("Anyone"), 0, turn) for turn in range(n_variants))
        for other in others:
            for one, another in zip(first.questions, other.questions, strict=True):
                if (one.points, one.written) != (another.points, another.written):
                    raise ValueError(f"{self.path}: give each “{one.title}” the same points")
        return first


class Paper:
    """One student's draw from a set, worked through. `turn` takes that variant of each question."""

    def __init__(self, master: ProblemSet, student: Student, seed: int, turn: int = -1) -> None:
        self.master, self.student, self.seed = master, student, seed
        self.names: Names = {"after": ""}
        self.opening = self._work("", [master.opening], 0)
        self.questions = [self._work(*each, turn) for each in master.variants.items()]
        self.parts = [part for question in self.questions for part in question.parts]
        for part in self.parts:  # no two questions may share an answer's name
            if part.follows and not agrees(self._value(part.expression), part.value):
                raise ValueError(f"{master.path}: a later question changes {part.shown}")

    @contextmanager
    def _blaming(self, where: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise ValueError(f"{self.master.path}, {where}: {error!r}") from error

    def _value(self, expression: str, names: Names | None = None) -> Answer:
        return as_answer(eval(expression, (names or self.names) | {"np": np}))

    def _part(self, expression: str, points: float, hint: str = "", value: object = None) -> Part:
        right = self._value(expression) if value is None else as_answer(value)
        if right is None or not float(points) >= 0:
            raise ValueError(f"{expression} must be a number or a word, and worth 0 points or more")
        return Part(expression, float(points), hint, right, value is None)

    def _work(self, title: str, variants: list[list[tuple[str, str]]], turn: int) -> Question:
        # Each question has random numbers of its own, so that editing one leaves the rest alone.
        rng = self.student.draws(self.seed, "/".join(filter(None, [self.master.name, title])))
        chosen = int(rng.integers(len(variants))) if turn < 0 else turn % len(variants)
        question, names = Question(title, (chosen, len(variants))), self.names
        cells = variants[chosen]
        is_computed = any(role == "marks" and re.search(r"(?m)^marks\b", s) for role, s in cells)
        roles = {role for role, _ in cells}
        if bool(title) != ("marks" in roles) or (is_computed and "solution" not in roles):
            raise ValueError(
                f"{self.master.path}: “{title or 'a question'}” needs a heading that starts with "
                "“## ”, a cell “# Marks”, and a cell “# Solution” if it has computed parts"
            )
        with self._blaming(f"“{title}”, variant {chosen + 1}" if title else "its opening"):
            for role, source in cells:
                names.update(rng=rng, marks=[], written=0)
                if role in ("private", "figures", "code", "marks", is_computed and "solution"):
                    run(source, names)
                question.cells.append(
                    (role, _as_given(source, names) if role == "figures" else source)
                )
                if role == "marks":
                    question.parts += [self._part(*mark) for mark in names["marks"]]
                    question.written += names["written"]
            if title and not (question.parts or question.written):
                raise ValueError("its cell “# Marks” must set marks or written")
            # Text is filled in last, so that it can quote any figure. The opening waits longer.
            question.cells = self._filled(question.cells) if title else question.cells
        question.after = names["after"]
        return question

    def _filled(self, cells: list[tuple[str, str]], **more: str) -> list[tuple[str, str]]:
        names = self.names | more
        return [(role, fill(s, names) if role in ("text", "answer") else s) for role, s in cells]

    @property
    def codes(self) -> list[str]:
        """A code for each question, which changes if an earlier paper's answers would not do."""

        def code_of(question: Question) -> str:
            figures = [s for role, s in self.opening.cells + question.cells if role == "figures"]
            asked = (
                question.title,
                question.variant,
                figures,
                sorted(p.shown for p in question.parts),
            )
            return hashlib.sha256(repr(asked).encode()).hexdigest()[:4]

        return [code_of(question) for question in self.questions]

    def follow_through(self, answers: Mapping[str, Answer]) -> dict[str, Answer]:
        """What each part comes to, if the solution goes on from the student's earlier answers."""
        parts = [part for part in self.parts if part.follows]
        # A zero would make the later parts zero too, and earn them for nothing.
        given = {part.expression: answers[part.expression] or 0 for part in parts}
        taken = {name: a for name, a in given.items() if isinstance(a, str) or abs(a) > 1e-9}
        names, reached = dict(self.names), {}
        solutions = [s for q in self.questions if q.parts for r, s in q.cells if r == "solution"]
        with warnings.catch_warnings(action="ignore"):
            for statement in ast.parse("\n".join(solutions)).body:
                with suppress(Exception):  # a slip may leave the next step without a meaning
                    run(statement, names)
                for name in taken.keys() & _assigned(statement):
                    reached[name], names[name] = as_answer(names[name]), taken[name]
            for part in parts:
                with suppress(Exception):
                    reached.setdefault(part.expression, self._value(part.expression, names))
        return reached

    def cells(self, solved: bool, original: "Paper | None" = None) -> list[Cell]:
        """The label lists the questions' codes, unless they are those of the `original`."""
        label = f"{self.master.name}/{self.student.folder}"
        if original is None or original.codes != self.codes:
            label += "/" + ".".join(self.codes)
        with self._blaming("its opening"):
            filled = self._filled(self.opening.cells, name=plain(self.student.name), label=label)
        cells = list(Question("", (0, 1), filled).shown(solved))
        for number, question in enumerate(self.questions, 1):
            body = list(question.shown(solved))
            asked = [body.pop(0).source] if question.cells[0][0] == "text" else []
            cells += [text("\n\n".join([question.heading(number), *asked])), *body]
        return cells


class Sets:
    """A course's sets: the instructor's copies and additions, or else the edition's own."""

    def __init__(self, course: Path, edition: int) -> None:
        packaged = sorted(TEMPLATES.glob(f"edition{edition}/set*.ipynb"))
        self.originals = {path.stem: ProblemSet(path) for path in packaged}
        copies = sorted(course.glob(f"{MASTERS}/[!.]*.ipynb"))
        self.masters = self.originals | {path.stem: ProblemSet(path) for path in copies}
        for master in self.masters.values():
            if not any("Paper `{{ label }}`" in source for _, source in master.opening):
                raise ValueError(f"{master.path} must say “Paper `{{{{ label }}}}`” at its start")

    def papers(self, name: str, student: Student, seed: int) -> tuple[Paper, Paper | None]:
        """A student's paper, and what it would be if the instructor had changed nothing."""
        master, original = self.masters[name], self.originals.get(name)
        paper = Paper(master, student, seed)
        if original and original.digest != master.digest:
            return paper, Paper(original, student, seed)
        return paper, paper if original else None
