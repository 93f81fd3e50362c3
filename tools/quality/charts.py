"""The report's charts. A scheme is a filled mark on a solid line, a peer a hollow one on a dashed line."""

from collections.abc import Callable, Sequence
from itertools import cycle
from operator import attrgetter
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullLocator

from .losses import Loss
from .results import Results
from .systems import Group, System

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#009E73", "#56B4E9", "#CC79A7", "#D55E00", "#E69F00", "#000000", "#888888")
MARKERS = "osD^vPX"
STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 10,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mdc",
    "text.parse_math": False,
}

# What the charts show of a full run. A run of few systems shows them all.
HIGH_RATE = (
    *("shadow", "shadow, spread 3", "opus, 3-way", "g711plc"),
    *("Opus 20k, RED 1,2", "Opus 20k, RED 2,4", "Opus 32k, RED", "G.711, spanplc"),
)
LOW_RATE = (
    *("layered", "lsp/g729", "lsp/g7231-mpmlq", "vciitconceal"),
    *("Opus 16k, FEC", "Opus 8k, expecting loss", "G.729", "G.723.1 6.3k"),
)
LOW_RATE_KBPS = 20
# Beyond this no system is of use, and the axis would squeeze the rest.
MOST_LOSS = 0.5
TYPICAL_LOSS = 0.2


def look(system: System, colour: str, marker: str) -> dict[str, Any]:
    is_peer = system.group == Group.PEER
    fill, line = ("white", "--") if is_peer else (colour, "-")
    return {"color": colour, "marker": marker, "markerfacecolor": fill, "linestyle": line}


def kinds(losses: Sequence[Loss]) -> dict[str, list[Loss]]:
    shown = [loss for loss in losses[1:] if loss.share <= MOST_LOSS] or list(losses[1:])
    independent, bursty = ([loss for loss in shown if loss.is_bursty == kind] for kind in (False, True))
    return {title: some for title, some in (("Independent loss", independent), ("Bursty loss", bursty)) if some}


def against_loss(results: Results, systems: Sequence[System]) -> Figure:
    figure = Figure((10, 4.2), layout="constrained")
    panels = kinds(results.losses)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, lossy) in zip(row, panels.items(), strict=True):
        losses = [results.losses[0], *lossy]
        for system, colour, marker in zip(systems, cycle(COLOURS), cycle(MARKERS)):
            axes.plot(
                [100 * loss.share for loss in losses],
                [results.score(system, loss).pesq for loss in losses],
                label=f"{system.name}\n{results.kbps(system):.1f} kb/s, {system.delay_ms:.0f} ms",
                markersize=5,
                **look(system, colour, marker),
            )
        axes.set(title=title, xlabel="Packets lost, %")
    row[0].set_ylabel("PESQ")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside right center", fontsize=9)
    return figure


def label_points(axes: Axes, points: Sequence[tuple[str, float, float, str]]) -> None:
    """Puts each name at the nearest place around its point where it covers nothing."""
    taken = [line.get_window_extent() for line in axes.lines]
    frame = axes.get_window_extent()
    places = [(side * 7, rise * step) for step in range(0, 80, 5) for side in (1, -1) for rise in (1, -1)]
    for name, x, y, colour in points:
        for right, up in places:
            leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.4, "relpos": (right < 0, 0.5)}
            label = axes.annotate(
                name,
                (x, y),
                (right * (1 + abs(up) / 20), up),
                textcoords="offset points",
                ha="left" if right > 0 else "right",
                va="center",
                fontsize=8,
                color=colour,
                in_layout=False,
                arrowprops=leader if abs(up) > 5 else None,
            )
            label.get_window_extent()  # Lays it out. The text's own box leaves out the leader.
            box = Text.get_window_extent(label).padded(0.5)
            fits = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
            if (fits and not box.count_overlaps(taken)) or (right, up) == places[-1]:
                taken.append(box)
                break
            label.remove()


def against_cost(results: Results, systems: Sequence[System], cost: Callable[[System], float], label: str) -> Figure:
    """PESQ against a cost on a logarithmic axis, under the loss of each kind that is nearest to 20 %."""
    losses = [min(some, key=lambda loss: abs(loss.share - TYPICAL_LOSS)) for some in kinds(results.losses).values()]
    losses = losses or [results.losses[0]]
    figure = Figure((10, 5.5 * len(losses)), layout="constrained")
    panels = []
    for axes, loss in zip(figure.subplots(len(losses), squeeze=False)[:, 0], losses, strict=True):
        points = []
        for system in systems:
            x, y = cost(system), results.score(system, loss).pesq
            colour = COLOURS[4] if system.group == Group.PEER else COLOURS[0]
            axes.plot(x, y, **look(system, colour, "o"))
            points.append((system.name, x, y, colour))
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 3, 5, 7)), minor_locator=NullLocator())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.margins(0.14, 0.08)
        axes.set(title=f"{loss.name}: this plugin (filled) and peers (hollow)", xlabel=label, ylabel="PESQ")
        panels.append((axes, points))
    figure.draw_without_rendering()
    for axes, points in panels:
        label_points(axes, points)
    return figure


def draw(results: Results, folder: Path, suffix: str) -> dict[str, str]:
    """Writes the charts, and returns their files' names and their titles."""
    systems = results.of(Group.SCHEME, Group.USER, Group.PEER) or list(results.systems)
    low = [system for system in systems if results.kbps(system) < LOW_RATE_KBPS]
    high = [system for system in systems if system not in low]
    charts = {}
    with matplotlib.rc_context(STYLE):
        for name, title, some, picked in (
            ("loss", f"PESQ against loss, above {LOW_RATE_KBPS} kb/s", high, HIGH_RATE),
            ("loss-low-rate", f"PESQ against loss, below {LOW_RATE_KBPS} kb/s", low, LOW_RATE),
        ):
            if len(some) > len(COLOURS):
                by_name = {system.name: system for system in some}
                yours = [system for system in some if system.group == Group.USER]
                some = [by_name[name] for name in picked if name in by_name] + yours or some
            if some and len(results.losses) > 1:
                charts[name] = title, against_loss(results, some)
        charts["rate"] = "PESQ against bit rate", against_cost(results, systems, results.kbps, "Bit rate, kb/s")
        charts["delay"] = "PESQ against delay", against_cost(results, systems, attrgetter("delay_ms"), "Delay, ms")
        for name, (_, figure) in charts.items():
            figure.savefig(folder / f"quality-{name}.{suffix}", metadata={"Date": None})
    return {f"quality-{name}.{suffix}": title for name, (title, _) in charts.items()}
