"""Live figures in the viewers of notebooks."""

import io
import json
import os
import subprocess
import sys
import time
from itertools import combinations

import nbformat
import numpy as np
import pytest
from PIL import Image

import twosided as ts
from twosided import live
from twosided.show.palette import style


def bar_colours(chromium, ground, attribute):
    table = ts.predict(ts.scenario("homogeneous")).assign(bias=100, rmse=100)
    figure = live.figure(lambda _: [live.errors(table)], live.Choice("One", ["only"]))
    with chromium.new_context() as context:
        page = context.new_page()
        page.set_content(f'<html {attribute}><body style="background: {ground}">{figure.data}')
        pictures = [Image.open(io.BytesIO(bar.screenshot())) for bar in page.locator(".bias").all()]
    return np.array([np.median(picture.convert("RGB"), axis=(0, 1)) for picture in pictures])


def least_gap(colours):
    return min(np.linalg.norm(one - other) for one, other in combinations(colours, 2))


def test_in_colabs_dark_theme_colours_are_lighter_and_as_far_apart(chromium):
    light = bar_colours(chromium, "white", "")
    dark = bar_colours(chromium, "#383838", 'theme="dark"')
    palette = [list(bytes.fromhex(style(name)["color"][1:])) for name in ts.ESTIMATORS]
    assert light == pytest.approx(np.array(palette), abs=1)
    assert dark[0].sum() > light[0].sum() + 20  # CR's blue is the darkest
    assert least_gap(dark) > 0.95 * least_gap(light)


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab of our own, open on a notebook with one live figure."""
    pytest.importorskip("jupyterlab")
    figure = live.figure(lambda n: [live.text(f"At {n}.")], live.Slider("Place", [1, 2, 3], 1))
    output = nbformat.v4.new_output("display_data", {"text/html": figure.data})
    cells = [nbformat.v4.new_code_cell("figure", outputs=[output]), nbformat.v4.new_code_cell()]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "one.ipynb")
    folders = "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"
    environment = os.environ | dict.fromkeys(folders, str(tmp_path / "own"))
    python = {"cwd": tmp_path, "env": environment}
    subprocess.run([sys.executable, "-m", "nbformat.sign", "one.ipynb"], check=True, **python)
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    options += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], **python) as server:
        try:
            while not (found := list(tmp_path.glob("own/jpserver-*-open.html"))):
                assert server.poll() is None
                time.sleep(0.2)
            about = json.loads(next(found[0].parent.glob("jpserver-*.json")).read_text())
            yield f"{about['url']}lab/tree/one.ipynb?token={about['token']}"
        finally:
            server.kill()  # asked politely, it sometimes never finishes shutting down


@pytest.mark.slow
def test_in_jupyterlab_arrow_keys_move_a_slider(lab, chromium):
    with chromium.new_context() as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.goto(lab)
        page.get_by_role("dialog").get_by_role("button", name="No Kernel").click()
        slider = page.get_by_role("slider", name="Place")
        slider.click(position={"x": 2, "y": 10})
        page.keyboard.press("ArrowRight")
        page.keyboard.press("ArrowUp")
        assert page.locator(".live-text").inner_text() == "At 3."
