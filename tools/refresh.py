"""Re-execute chapters in place: all of them, or those named on the command line."""

import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from twosided.faces.building import ENVIRONMENT, require_book_extra
from twosided.faces.chapters import ROOT, chapter_names


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True).execute()
    # The Python version would change the file from one machine to the next.
    language = notebook.metadata.language_info
    notebook.metadata.language_info = {
        key: language[key] for key in ("name", "pygments_lexer", "file_extension")
    }
    nbformat.write(notebook, path)


if __name__ == "__main__":
    require_book_extra()
    os.environ.update(ENVIRONMENT)
    for chapter in sys.argv[1:] or chapter_names():
        began = time.perf_counter()
        refresh(ROOT / "book" / f"{chapter}.ipynb")
        print(f"{chapter:<20}{time.perf_counter() - began:4.0f} s", flush=True)
