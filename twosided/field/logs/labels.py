"""Read a log's columns of labels: arms, segments, listings, visitors and hold-backs."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from ...paper import checks
from ...paper.checks import Flags, Floats, Ints
from ..model.events import OTHER
from .table import BLANKS, Table

UNKNOWN = -2  # in place of a booked listing's number
ARMS = dict.fromkeys(["0", "false", "f", "no", "n", "control", "c"], 0) | dict.fromkeys(
    ["1", "true", "t", "yes", "y", "treatment", "treated"], 1
)


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return f"{value:f}" if isinstance(value, Decimal) else str(value)  # else zero is 0E-9


def _labels(table: Table, column: str) -> tuple[Ints, list[str]]:
    """Each row's place in a list of the column's distinct values, as text."""
    try:
        codes, values = pd.factorize(table.frame[column], use_na_sentinel=False)
    except TypeError:
        raise ValueError(f"{table.source}: {column} must hold single values, not lists") from None
    return codes, ["" if pd.isna(value) else _text(value).strip() for value in values]


def _loose(label: str) -> str:
    """Undo what spreadsheets do to whole numbers: 007, 7.0 and 7,0 are all 7."""
    whole = re.fullmatch(r"'?0*(\d+?)([.,]0+)?", label)
    return whole[1] if whole else label


def _loose_ids(labels: list[str]) -> list[str]:
    """1,000 is a thousand if the column also has the like of 1,079, and otherwise one."""
    grouped = [re.fullmatch(r"([1-9]\d{0,2}(?:[,.'’\s]\d{3})+)([.,]00?)?", x) for x in labels]
    if not any(match and not match[1].endswith("000") for match in grouped):
        return list(map(_loose, labels))
    pairs = zip(grouped, labels, strict=True)
    return [re.sub(r"\D", "", match[1]) if match else _loose(label) for match, label in pairs]


def _refuse_blocked_dates(table: Table, has_no_arm: Flags) -> None:
    if "time" in table.frame and has_no_arm.sum() > 1:
        codes, labels = _labels(table, "listing_id")
        if not np.isin(np.char.lower(labels), BLANKS)[codes[has_no_arm]].any():
            cause = (
                "every row with no arm holds a listing. If these are dates that hosts blocked, "
                "remove them, and give the listings a column days_offered: the days of the window "
                "on which each was booked or free. If they were booked outside the test, write "
                "other as their arm, and name the two arms to compare with arms (--arms)"
            )
            table.fail(np.argmax(has_no_arm), "arm", cause)


def arms_of(table: Table, arms: Sequence[object] | None) -> Ints:
    """0 and 1; and OTHER for a further arm, if the user has picked two."""
    known = ARMS
    allowed = (
        "an arm is 0/1, false/true or control/treatment; name two to compare with arms (--arms), "
        "and any other, or an empty one, is then a third arm"
    )
    if arms is not None:
        names = arms if isinstance(arms, tuple | list) and len(arms) == 2 else []
        known = {_loose(str(name).casefold()): arm for arm, name in enumerate(names)}
        if len(known) != 2:
            checks.refuse("arms", arms, "two different labels, control first")
        allowed = f"the arms are {arms[0]!r} and {arms[1]!r}; write other for a row in neither"
    codes, labels = _labels(table, "arm")
    by_label = np.array([known.get(_loose(label.casefold()), OTHER) for label in labels])
    if (by_label == OTHER).all():  # a side that was not randomised is "treatment" under any names
        by_label = np.array([1 if ARMS.get(_loose(x.casefold())) else OTHER for x in labels])
    is_fine, is_blank = by_label != OTHER, np.isin(np.char.lower(labels), BLANKS)
    _refuse_blocked_dates(table, is_blank[codes])
    if arms is not None and 1 in by_label:
        # A rare label is more likely a slip than an arm, and one empty arm a footer.
        is_common = np.bincount(codes) >= np.where(is_blank, 2, max(2, len(codes) / 100))
        is_fine |= (is_common & (0 in by_label)) | (np.char.lower(labels) == "other")
    table.require(is_fine[codes], "arm", f"unknown or third arm: {allowed}")
    return by_label[codes]


def segments_of(table: Table, used: Flags) -> Ints:
    """Segments numbered in alphabetical order; rows that are not `used` need none."""
    if "segment" not in table.frame:
        return np.zeros(len(table.frame), np.int64)
    codes, labels = _labels(table, "segment")
    loose = np.array([_loose(label) for label in labels])
    if (loose != "").any():
        table.require((loose != "")[codes] | ~used, "segment", "give every row a segment, or none")
    names = np.unique(loose[np.unique(codes[used])])
    return np.searchsorted(names[:-1], loose)[codes]


def read_listings(table: Table, arms: Sequence[object] | None) -> tuple[list[str], Ints, Ints]:
    """Distinct ids in order, with the arm and segment of each."""
    codes, labels = _labels(table, "listing_id")
    labels = [re.sub(r"^(\d+)\.0$", r"\1", label) for label in labels]
    table.require(np.array(labels)[codes] != "", "listing_id", "every listing needs an id")
    ids, first, listing = np.unique(np.array(labels)[codes], return_index=True, return_inverse=True)
    arm, segment = arms_of(table, arms), segments_of(table, np.ones(len(codes), bool))
    table.require(arm == arm[first][listing], "listing_id", "this listing is in both arms")
    table.require(
        segment == segment[first][listing], "listing_id", "this listing is in two segments"
    )
    return ids.tolist(), arm[first], segment[first]


def booked_listings(table: Table, ids: list[str], notes: list[str]) -> Ints:
    """The listing that each visit booked: its number, −1 for none, or UNKNOWN."""
    exact = {label: index for index, label in enumerate(ids)}
    loose: dict[str, int] = {}
    for index, key in enumerate(_loose_ids(ids)):
        loose[key] = UNKNOWN if key in loose else index
    codes, labels = _labels(table, "listing_id")

    def find(label: str, key: str) -> int:
        if label in exact:
            return exact[label]
        return -1 if label.lower() in BLANKS else loose.get(key, UNKNOWN)

    found = np.array(list(map(find, labels, _loose_ids(labels))))
    for code in np.flatnonzero(found == UNKNOWN):
        if re.fullmatch(r"[\d.,]+[eE]\+?(1[1-9]|[2-9]\d)|\d{15,}(000|\.0)", labels[code]):
            cause = (
                "the ids were rounded to floats, which hold only 15 digits. Give the file's path, "
                "or read or export the ids as text"
            )
            table.fail(np.argmax(codes == code), "listing_id", cause)
        if -1 not in found and re.fullmatch(r"(0|-1)(\.0)?|[0-]{32,36}", labels[code]):
            found[code] = -1
            notes.append(f"A listing_id of {labels[code]} was read as no booking.")
    return found[codes]


def hidden_shares(table: Table) -> Floats | None:
    if "hidden_share" not in table.frame:
        return None
    codes, labels = _labels(table, "hidden_share")
    shares = [
        0.0 if label.lower() in BLANKS else checks.typed_number(label.replace(",", "."))
        for label in labels
    ]
    values = np.array(shares, float)[codes]
    cause = "it must be empty, or a share from 0 up to but not including 1, such as 0.2 or 20%"
    table.require((values >= 0) & (values < 1), "hidden_share", cause)
    return values


def visitors(table: Table) -> Ints | None:
    """A number for each visitor. A visit with no id is a visitor of its own."""
    if "visitor_id" not in table.frame:
        return None
    codes, labels = _labels(table, "visitor_id")
    same, names = pd.factorize(pd.Series(labels, dtype="string[pyarrow]"))
    is_anonymous = names.str.lower().isin(BLANKS)[same[codes]]
    if is_anonymous.all():
        return None
    return np.where(is_anonymous, len(names) + np.arange(len(codes)), same[codes])
