"""The pictures of calls: one call's delays in time, and many calls' quality against delay."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..charts import COLOURS, STYLE
from ..measures import NARROWBAND
from .calls import JudgedCall, rounds
from .network import SLOT_S
from .systems import CallSystem, Kind

LOOKS = {
    Kind.OURS: (COLOURS[0], "o", True),
    Kind.OUR_RECEIVER: (COLOURS[1], "D", True),
    Kind.BROWSER: (COLOURS[4], "s", False),
    Kind.STOCK: (COLOURS[6], "^v", False),
}


def looks(systems: Sequence[CallSystem]) -> dict[CallSystem, dict[str, Any]]:
    """This plugin's marks are filled, and the peers' hollow."""
    markers = {kind: cycle(shapes) for kind, (_, shapes, _) in LOOKS.items()}
    found = {}
    for system in systems:
        colour, _, is_filled = LOOKS[system.kind]
        fill = colour if is_filled else "none"
        found[system] = {"color": colour, "marker": next(markers[system.kind]), "markerfacecolor": fill}
    return found


def draw_delays(calls: Sequence[JudgedCall], file: Path) -> None:
    """The calls went over one network."""
    network = calls[0].call.network
    with matplotlib.rc_context(STYLE):
        figure = Figure((11, 4.8), layout="constrained")
        axes = figure.subplots()
        arrived = [(slot * SLOT_S, delay) for slot, copies in enumerate(network.slots) for delay in copies]
        axes.plot(*np.reshape(arrived, (-1, 2)).T, ".", color=COLOURS[7], markersize=2.5, label="Delay of a packet")
        lost = [slot * SLOT_S for slot, copies in enumerate(network.slots) if not copies]
        axes.vlines(
            lost,
            0,
            0.025,
            transform=axes.get_xaxis_transform(),
            color=COLOURS[3],
            linewidth=0.6,
            label=f"Lost packet ({100 * network.loss:.1f} %)",
        )
        look = looks([judged.call.system for judged in calls])
        for judged in calls:
            system, judgement = judged.call.system, judged.judgement
            times, delays = np.reshape(judgement.delays, (-1, 2)).T
            label = f"Mouth to ear: {system.name}\nPESQ {judgement.pesq:.2f}, mean {judgement.mean_delay_ms:.0f} ms"
            axes.plot(times / 1000, delays, label=label, markersize=3, linewidth=1, **look[system])
        axes.set(title=network.name, xlabel="Time of speaking, s", ylabel="Delay, ms")
        axes.margins(x=0.01)
        figure.legend(loc="outside lower center", ncols=3, fontsize=9)
        figure.savefig(file, metadata={"Date": None})


def draw_quality(calls: Sequence[JudgedCall], file: Path) -> None:
    """A row for each sample rate, a column for each network and a mark for each call."""
    rates = list(dict.fromkeys(judged.call.system.rate for judged in calls))
    names = list(dict.fromkeys(judged.call.network.name for judged in calls))
    with matplotlib.rc_context(STYLE):
        figure = Figure((2.3 * len(names) + 3, 2.9 * len(rates) + 0.4), layout="constrained")
        grid = figure.subplots(len(rates), len(names), sharex=True, sharey=True, squeeze=False)
        for rate, row in zip(rates, grid, strict=True):
            by_system = rounds([judged for judged in calls if judged.call.system.rate == rate])
            for system, look in looks(list(by_system)).items():
                for name, axes in zip(names, row, strict=True):
                    points = [(one.judgement.mean_delay_ms, one.judgement.pesq) for one in by_system[system][name]]
                    axes.plot(*np.transpose(points), label=system.name, linestyle="", markersize=7, **look)
            band = "Narrowband" if rate == NARROWBAND else "Wideband"
            row[0].set_ylabel(f"{band} PESQ")
            row[-1].legend(loc="center left", bbox_to_anchor=(1.02, 0.5), fontsize=9, handletextpad=0.2)
        for name, axes in zip(names, grid[0], strict=True):
            axes.set_title(name)
        longest = np.nanmax([judged.judgement.mean_delay_ms for judged in calls])
        grid[0, 0].set(xlim=(0, 1.1 * longest), ylim=(1, 4.8))
        figure.supxlabel("Mean delay from mouth to ear, ms. Higher and further left is better", fontsize=10)
        figure.savefig(file, metadata={"Date": None})
