"""The report's text: Markdown tables, and every figure as CSV."""

import csv
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from pathlib import Path

from . import gstreamer
from .losses import Loss
from .results import DELAY_MARGIN_MS, RATE_MARGIN, Results
from .systems import Group, System
from .trial import Score

# Differences in PESQ below this are ties.
TIE = 0.02


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heading, *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def by_loss(results: Results, systems: Sequence[System], cell: Callable[[Score], str]) -> str:
    rows = ([system.name, *(cell(results.score(system, loss)) for loss in results.losses)] for system in systems)
    return table(["System", *(loss.name for loss in results.losses)], rows)


def pesq_tables(results: Results) -> str:
    def row(system: System) -> list[str]:
        scores = (f"{results.score(system, loss).pesq:.2f}" for loss in results.losses)
        return [system.name, f"{results.kbps(system):.1f}", f"{system.delay_ms:.0f}", *scores]

    heading = ["kb/s", "Delay, ms", *(loss.name for loss in results.losses)]
    groups = (group for group in Group if results.of(group))
    return "\n\n".join(table([group.value, *heading], map(row, results.of(group))) for group in groups)


def comparison(results: Results) -> str:
    def cell(system: System, loss: Loss) -> str:
        peer = results.best_equal_peer(system, loss)
        if not peer:
            return "no peer"
        lead = results.score(system, loss).pesq - results.score(peer, loss).pesq
        text = f"{round(lead, 2) + 0.0:+.2f} ({peer.name})"
        return f"**{text}**" if lead < -TIE else text

    ours = [system for system in results.of(Group.SCHEME, Group.USER) if len(system.paths) == 1]
    rows = ([system.name, *(cell(system, loss) for loss in results.losses)] for system in ours)
    return table(["System", *(loss.name for loss in results.losses)], rows)


MEASURES: tuple[tuple[str, str, Callable[[Score], str]], ...] = (
    (
        "Frames unrecovered, %",
        "Frames of which no description or copy arrived. For Opus this assumes that every packet carries FEC.",
        lambda score: f"{100 * score.unrecovered:.1f}",
    ),
    (
        "Signal-to-noise ratio, dB",
        "Over the whole clip. It says little of vocoders and of Opus, which do not keep the waveform.",
        lambda score: f"{score.snr:.1f}",
    ),
    (
        "Itakura-Saito likelihood ratio",
        "The residual energy of the heard frame's predictor on the spoken frame, over the least. 1 is best.",
        lambda score: f"{score.likelihood_ratio:.2f}",
    ),
    (
        "Cepstral distance, dB",
        "Between the frames' LPC cepstra, gain included. 0 is best.",
        lambda score: f"{score.cepstral_distance:.2f}",
    ),
    (
        "Spectral distortion, dB",
        "The root-mean-square difference of the frames' LPC envelopes, gain aside. 0 is best.",
        lambda score: f"{score.spectral_distortion:.2f}",
    ),
)


def page(results: Results, command: str, charts: dict[str, str], skipped: Sequence[str]) -> str:
    seconds = sum(clip.length / clip.rate for clip in results.clips)
    losses = ([loss.name, f"{100 * loss.share:.1f}", f"{loss.mean_burst:.2f}"] for loss in results.losses[1:])
    parts = [
        "# Speech quality under packet loss",
        f"Means over {len(results.clips)} clips ({seconds:.0f} s of speech) through real pipelines, on"
        f" {gstreamer.version()}. No figure is a listening test. This page is the output of:",
        f"    {command}",
        *(f"Not measured: {reason}." for reason in skipped),
        *(f"![{title}]({file})" for file, title in charts.items()),
        "## PESQ",
        "MOS-LQO by ITU-T P.862.1 at 8 kHz, or P.862.2 at 16 kHz."
        " The rate is that of all payloads sent, with their own headers"
        " but not RTP's. The delay is from microphone to loudspeaker on a network that takes no time: the packet"
        " period, the codec's look-ahead, and the wait for later packets.",
        pesq_tables(results),
    ]
    if results.of(Group.PEER) and results.of(Group.SCHEME, Group.USER):
        parts += [
            "## At equal delay and bit rate",
            "The lead in PESQ over the best peer under each loss, among the peers that take at most"
            f" {100 * (RATE_MARGIN - 1):.0f} % more bits and {DELAY_MARGIN_MS} ms more delay."
            f" **Bold is where the peer wins** by more than {TIE}.",
            comparison(results),
        ]
    parts += [
        "## The papers' measures",
        "The last three are means over frames of 30 ms, pauses aside, from an LPC analysis of order 10.",
    ]
    for title, meaning, cell in MEASURES:
        parts += [f"### {title}", meaning, by_loss(results, results.systems, cell)]
    parts += [
        "## Losses",
        "Losses count packets, so a system with longer packets meets fewer and longer gaps.",
        table(["Name", "Packets lost, %", "Mean burst, packets"], losses),
        "## Systems",
        "`{path}` stands for the network. The plain vocoders, Appendix I and silence are this plugin's elements."
        " `opus_peer` is the libopus that the plugin is built with, and `opusenc` the system's.",
        table(["System", "Pipeline"], ([system.name, f"`{system.fragment}`"] for system in results.systems)),
    ]
    return "\n\n".join(parts) + "\n"


def write_csv(results: Results, file: Path) -> None:
    with file.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["system", "loss", *Score._fields, "delay_ms"])
        for system, loss in product(results.systems, results.losses):
            figures = (*results.score(system, loss), system.delay_ms)
            writer.writerow([system.name, loss.name, *(f"{figure:.3f}" for figure in figures)])
