"""Lay a figure out again for a phone: one panel across, with type as large as the page's."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.legend import Legend

WIDTH = 4.0  # inches
PANEL_HEIGHT = 2.7


def _panels(figure: Figure) -> list[Axes]:
    return [ax for ax in figure.axes if ax.get_subplotspec() and ax.get_label() != "<colorbar>"]


def is_too_wide(figure: Figure) -> bool:
    """Whether a phone needs another layout. A drawing with no axes would not survive one."""
    return figure.get_figwidth() > 1.2 * WIDTH and any(ax.axison for ax in _panels(figure))


def _stack(figure: Figure, panels: list[Axes]) -> None:
    """Move the panels into one column, and give each the labels that it shared with others."""
    specs = [spec for ax in panels if (spec := ax.get_subplotspec())]
    places = list(dict.fromkeys(specs))  # twin axes share a place
    n_rows = places[0].get_gridspec().nrows
    column = figure.add_gridspec(len(places), 1, hspace=0.1)
    xlabels = {s.colspan: ax.get_xlabel() for ax, s in zip(panels, specs, strict=True)}
    ylabels = {s.rowspan: ax.get_ylabel() for ax, s in zip(panels[::-1], specs[::-1], strict=True)}
    for ax, spec in zip(panels, specs, strict=True):
        ax.set_subplotspec(column[places.index(spec)])
        if specs.count(spec) == 1:
            ax.set_xlabel(ax.get_xlabel() or xlabels[spec.colspan])
            ax.set_ylabel(ax.get_ylabel() or ylabels[spec.rowspan])
            ax.tick_params(labelleft=True, labelbottom=True)
    height = figure.get_figheight() / n_rows
    # A tall panel is tall because it lists many things.
    figure.set_figheight(len(places) * max(0.75 * height, min(height, PANEL_HEIGHT)) + 0.4)


def _fit(figure: Figure, legend: Legend) -> None:
    """Put the figure's legend below it, in as many columns as fit."""
    labels = [text.get_text() for text in legend.get_texts()]
    handles: list[Any] = [handle for handle in legend.legend_handles if handle]
    # A legend's own copy of an error bar has lost its marker and its dashes.
    for bar in (each for ax in figure.axes for each in ax.containers):
        if isinstance(bar, ErrorbarContainer) and (label := bar.get_label()) in labels:
            handles[labels.index(str(label))] = bar
    title = legend.get_title().get_text() or None
    for ncols in (4, 3, 2, 1):
        legend.remove()
        legend = figure.legend(
            handles, labels, loc="outside lower center", ncols=ncols, title=title
        )
        if legend.get_window_extent().width <= WIDTH * figure.dpi:
            break
    height = legend.get_window_extent().height / figure.dpi
    figure.set_figheight(figure.get_figheight() + height - 0.3)


def make_narrow(figure: Figure) -> None:
    panels = _panels(figure)
    if any(spec.colspan.start for ax in panels if (spec := ax.get_subplotspec())):
        _stack(figure, panels)
    figure.set_figwidth(WIDTH)
    for legend in list(figure.legends):
        _fit(figure, legend)
    for text in [*figure.texts, *(t for ax in panels for t in (ax.title, ax.xaxis.label))]:
        text.set_wrap(True)
