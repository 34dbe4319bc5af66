"""Open a text file whatever editor or spreadsheet saved it."""

import codecs
from pathlib import Path
from typing import TextIO


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
        if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return "utf-32"
        if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        if head.count(0) > len(head) / 4:  # UTF-16 without its mark: every other byte is zero
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        for encoding in ("utf-8-sig", "cp1252"):
            file.seek(0)
            try:
                for _ in codecs.iterdecode(iter(lambda: file.read(2**20), b""), encoding):
                    pass
                return encoding
            except UnicodeDecodeError:
                continue
    # Other code pages garble only labels, and keep different labels different.
    return "latin-1"


def open_text(path: Path) -> TextIO:
    return path.open(encoding=_encoding(path), newline="")
