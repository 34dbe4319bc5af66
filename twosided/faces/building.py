"""Execute and build the whole book, or one chapter with new parameters."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..model import checks
from .chapters import (
    ROOT,
    checked_parameters,
    load_chapter,
    parameters_of,
    save_notebook,
    tags,
    unlink_pages,
)
from .publishing import check_free, publish

BOOK_EXTRA = ("jupyter_book", "papermill", "ipykernel", "seaborn", "sphinx_exercise")
BUILD = ["-c", "from jupyter_book.cli.main import main; main()", "build", ".", "--all", "-W"]
# Progress bars would land in the pages, and a non-inline backend would drop the figures.
ENVIRONMENT = {
    "TQDM_DISABLE": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "JUPYTER_PREFER_ENV_PATH": "1",
    "PYTHONUTF8": "1",
}


def require_book_extra() -> None:
    if not all(map(find_spec, BOOK_EXTRA)):
        raise ImportError(
            'this needs the book extra: run pip install ".[book]" in a clone of the project, '
            "or add [book] to the wheel or URL that you installed from"
        )
    # A first import may announce a font cache on standard error, which would fail a page.
    import matplotlib.font_manager  # noqa: F401


def _python(arguments: list[str], folder: Path, quiet: bool) -> subprocess.CompletedProcess[bytes]:
    command, environment = [sys.executable, *arguments], os.environ | ENVIRONMENT
    return subprocess.run(command, cwd=folder, env=environment, capture_output=quiet, check=False)


def _last_words(process: subprocess.CompletedProcess[bytes]) -> str:
    lines = re.sub(r"\x1b\[[\d;]*m", "", process.stderr.decode(errors="replace")).splitlines()
    telling = [line for line in lines if re.search("WARNING:|Error", line)]
    return (telling or lines or [f"exit status {process.returncode}"])[-1].strip()


def build_book(output: str | os.PathLike[str]) -> Path:
    """Execute every chapter and write the HTML book. Returns its first page."""
    require_book_extra()
    target = Path(output).expanduser().absolute()
    check_free(target, ["index.html"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "book", folder / "book", copy_function=shutil.copyfile)
        for file in ("_config.yml", "_toc.yml"):
            shutil.copyfile(ROOT / file, folder / file)
        if _python(BUILD, folder, quiet=False).returncode:
            raise RuntimeError("the book did not build; the cause is printed above")
        publish(folder / "_build" / "html", target)
    return target / "index.html"


def _execute(chapter: str, values: dict[str, Any], folder: Path) -> dict[str, Any]:
    import yaml

    save_notebook(load_chapter(chapter), folder / "source.ipynb")
    (folder / "values.yml").write_text(yaml.safe_dump(values), "utf-8")
    result = folder / "executed.ipynb"
    arguments = [
        "source.ipynb",
        result.name,
        "-f",
        "values.yml",
        "--no-request-save-on-cell-execute",
    ]
    process = _python(["-m", "papermill", *arguments], folder, quiet=True)
    notebook = json.loads(result.read_text("utf-8")) if result.exists() else {"cells": []}
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            if output["output_type"] == "error":
                if output["ename"] == "ValueError":
                    raise ValueError(output["evalue"])
                raise RuntimeError(f"{chapter} failed with {output['ename']}: {output['evalue']}")
    if process.returncode:
        raise RuntimeError(f"{chapter} could not be run: {_last_words(process)}")
    return dict(notebook)


def _state_parameters(chapter: str, values: dict[str, Any], notebook: dict[str, Any]) -> None:
    """On the page, one table takes the place of the cells of defaults and of changes."""
    rows = [
        f"| `{name}` | `{values.get(name, known.default)}` | `{known.default}` | {known.meaning} |"
        for name, known in parameters_of(chapter).items()
    ]
    header = "| Parameter | This run | The book | Meaning |\n|:--|:--|:--|:--|\n"
    text = "**This is a rerun**, computed with these parameters.\n\n" + header + "\n".join(rows)
    cells = notebook["cells"]
    places = [
        i for i, cell in enumerate(cells) if {"parameters", "injected-parameters"} & {*tags(cell)}
    ]
    for place in places:
        cells[place]["metadata"]["tags"].append("remove-cell")
    cells.insert(
        places[0], {"cell_type": "markdown", "id": "rerun", "metadata": {}, "source": text}
    )


def _render(chapter: str, notebook: dict[str, Any], folder: Path) -> Path:
    """Build a book of one page; returns a folder with that page, its assets and the notebook."""
    import yaml

    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    config["execute"] = {"execute_notebooks": "off"}
    del config["bibtex_bibfiles"]
    settings = config["sphinx"]["config"]
    settings |= {"html_static_path": [str(ROOT / "book" / "_static")], "html_copy_source": False}
    # With one page there is nothing to navigate or search.
    settings["html_sidebars"] = {"**": []}
    settings["html_theme_options"] |= {"article_header_end": ["theme-switcher.html"]}
    save_notebook(notebook, folder / f"{chapter}.ipynb")
    (folder / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")
    (folder / "_toc.yml").write_text(f"format: jb-book\nroot: {chapter}\n", "utf-8")
    if (process := _python(BUILD, folder, quiet=True)).returncode:
        raise RuntimeError(f"the page of {chapter} did not build: {_last_words(process)}")
    site = folder / "_build" / "html"
    for path in site.iterdir():
        if path.is_file() and path.name != f"{chapter}.html":
            path.unlink()
    shutil.rmtree(site / "_sources", ignore_errors=True)
    save_notebook(notebook, site / f"{chapter}.ipynb")
    return site


def run_chapter(
    chapter: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    output: str | os.PathLike[str],
    force: bool = False,
) -> Path:
    """Rerun a chapter with new parameters, as ``twosided run`` does. Returns the page's path.

    The folder ``output`` gets ``<chapter>.ipynb``, ``<chapter>.html`` and the page's assets, once
    all has worked. Files there are replaced only if an earlier run wrote them and nobody has
    changed them since. A request for over 100 times the chapter's usual work needs ``force``.
    """
    require_book_extra()
    if parameters is not None and not isinstance(parameters, Mapping):
        checks.refuse("parameters", parameters, "a mapping such as {'n_listings': 1000}")
    values = checked_parameters(chapter, parameters or {}, force)
    target = Path(output).expanduser().absolute()
    check_free(target, [f"{chapter}.ipynb", f"{chapter}.html"])
    with tempfile.TemporaryDirectory() as name:
        notebook = _execute(chapter, values, Path(name))
        _state_parameters(chapter, values, notebook)
        unlink_pages(notebook, kept=[])
        publish(_render(chapter, notebook, Path(name) / "page"), target)
    return target / f"{chapter}.html"
