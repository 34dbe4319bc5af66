"""Execute and build the whole book, or one chapter with new parameters."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..model import checks
from .chapters import (
    ROOT,
    chapter_names,
    checked_parameters,
    load_chapter,
    parameters_of,
    save_notebook,
    tags,
    unlink_pages,
)
from .publishing import check_free, publish

BOOK_EXTRA = ("jupyter_book", "papermill", "ipykernel", "seaborn", "sphinx_exercise")
PAPERMILL = "-m papermill source.ipynb executed.ipynb -f values.yml"
BUILD = ["-c", "from jupyter_book.cli.main import main; main()", "build", ".", "--all", "-W"]
# Progress bars would land in the pages, another backend would drop the figures, and BLAS threads
# only get in the simulator's way on matrices this small.
ENVIRONMENT = {
    "TQDM_DISABLE": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "JUPYTER_PREFER_ENV_PATH": "1",
    "PYTHONUTF8": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def require_book_extra() -> None:
    if not all(map(find_spec, BOOK_EXTRA)):
        raise ImportError(
            'this needs the book extra: run pip install ".[book]" in a clone of the project, '
            "or add [book] to the wheel or URL that you installed from"
        )
    # A first import may announce a font cache on standard error, which would fail a page.
    import matplotlib.font_manager  # noqa: F401


def _python(arguments: list[str], folder: Path) -> subprocess.CompletedProcess[bytes]:
    command, environment = [sys.executable, *arguments], os.environ | ENVIRONMENT
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=False)


def _cause(process: subprocess.CompletedProcess[bytes]) -> str:
    lines = re.sub(r"\x1b\[[\d;]*m", "", process.stderr.decode(errors="replace")).splitlines()
    telling = [line for line in lines if re.search(r"(WARNING|ERROR|Error|Warning): *\S", line)]
    telling = [line for line in telling if "IPKernelApp" not in line]
    return (telling or lines[-1:] or [f"exit status {process.returncode}"])[0].strip()


def _execute(chapter: str, values: dict[str, Any]) -> dict[str, Any]:
    import yaml

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_notebook(load_chapter(chapter), folder / "source.ipynb")
        (folder / "values.yml").write_text(yaml.safe_dump(values), "utf-8")
        process, result = _python(PAPERMILL.split(), folder), folder / "executed.ipynb"
        notebook = json.loads(result.read_text("utf-8")) if result.exists() else {"cells": []}
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            if output["output_type"] == "error":
                if output["ename"] == "ValueError":
                    raise ValueError(output["evalue"])
                raise RuntimeError(f"{chapter} failed with {output['ename']}: {output['evalue']}")
    if process.returncode:
        raise RuntimeError(f"{chapter} could not be run: {_cause(process)}")
    return dict(notebook)


def _build(folder: Path, config: dict[str, Any], what: str) -> Path:
    """Turn notebooks that are already executed into HTML. Any warning is a failure."""
    import yaml

    config["execute"]["execute_notebooks"] = "off"
    (folder / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")
    if (process := _python(BUILD, folder)).returncode:
        raise RuntimeError(f"{what} did not build: {_cause(process)}")
    return folder / "_build" / "html"


def _config() -> dict[str, Any]:
    import yaml

    return dict(yaml.safe_load((ROOT / "_config.yml").read_text("utf-8")))


def build_book(output: str | os.PathLike[str]) -> Path:
    """Execute every chapter and write the HTML book. Returns its first page."""
    require_book_extra()
    target = Path(output).expanduser().absolute()
    check_free(target, ["index.html"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "book", folder / "book", copy_function=shutil.copyfile)
        shutil.copyfile(ROOT / "_toc.yml", folder / "_toc.yml")

        def execute(chapter: str) -> None:
            began = time.perf_counter()
            try:
                save_notebook(_execute(chapter, {}), folder / "book" / f"{chapter}.ipynb")
            except ValueError as error:
                raise RuntimeError(f"{chapter} failed: {error}") from None
            print(f"{chapter:<20}{time.perf_counter() - began:4.0f} s", flush=True)

        # Two at a time, so that one's start-up and drawing overlap the other's simulations.
        print("Executing the chapters takes a few minutes.", flush=True)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(execute, chapter_names()))
        publish(_build(folder, _config(), "the book"), target)
    return target / "index.html"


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
    config = _config()
    settings = config["sphinx"]["config"]
    del config["bibtex_bibfiles"], settings["bibtex_reference_style"]
    settings |= {"html_static_path": [str(ROOT / "book" / "_static")], "html_copy_source": False}
    # With one page there is nothing to navigate or search.
    settings["html_sidebars"] = {"**": []}
    settings["html_theme_options"] |= {"article_header_end": ["theme-switcher.html"]}
    save_notebook(notebook, folder / f"{chapter}.ipynb")
    (folder / "_toc.yml").write_text(f"format: jb-book\nroot: {chapter}\n", "utf-8")
    site = _build(folder, config, f"the page of {chapter}")
    for path in site.iterdir():
        if path.is_file() and path.name not in (f"{chapter}.html", "searchindex.js"):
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
    notebook = _execute(chapter, values)
    _state_parameters(chapter, values, notebook)
    unlink_pages(notebook, kept=[])
    with tempfile.TemporaryDirectory() as folder:
        publish(_render(chapter, notebook, Path(folder)), target)
    return target / f"{chapter}.html"
