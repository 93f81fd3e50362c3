"""Measures the headline figures, and writes them into docs/quality.md and its picture."""

import argparse
import os
import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

from . import ReportError, command, losses, note, results, speech, systems, words
from .cache import Cache
from .call import calls, network, pictures
from .call.calls import JudgedCall
from .call.systems import SYSTEMS as CALL_SYSTEMS
from .measures import NARROWBAND, WIDEBAND
from .systems import Group, System
from .tables import TIE, table
from .trial import with_delay

DOCS = Path(__file__).parents[2] / "docs"
NETWORKS = ("steady", "wifi", "lte", "wifi-lossy")
# Whisper is slow, so it listens only where speech goes missing: in long stalls, and in losses.
NETWORKS_FOR_WORDS = ("lte", "wifi-lossy")
LOSSES = ("random-10", "random-20", "calls-20")
# The systems of each table on files.
ON_FILES = {
    NARROWBAND: (
        *("shadow", "shadow, spread 3", "Opus 20k, RED 1,2", "Opus 20k, RED 2,4"),
        *("g711plc", "G.711, spanplc", "layered", "lsp/g729", "Opus 8k, neural"),
    ),
    WIDEBAND: (
        *("opus, 3-way", "opus, 3-way, spread 2"),
        *("Opus 20k, RED 1,2", "Opus 20k, RED 2,4", "Opus 15k, RED 1,2,3", "Opus 15k, RED 1,3,5"),
    ),
}
BANDS = {NARROWBAND: "Narrowband", WIDEBAND: "Wideband"}


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("tools/quality-docs", description=__doc__)
    parser.add_argument("--part", choices=("calls", "files"), help="measure only this, and leave the rest as it is")
    parser.add_argument("--network", default=",".join(NETWORKS), help="(default: %(default)s)")
    parser.add_argument("--rounds", type=int, choices=range(1, 10), default=3, help="of each call (default: 3)")
    parser.add_argument("--clips", type=int, help="use only this many clips, for a trial")
    parser.add_argument("--no-words", action="store_true", help="leave out Whisper's word errors")
    parser.add_argument("--output", type=Path, default=DOCS, help="folder to write to (default: docs)")
    return parser


def call_table(done: Sequence[JudgedCall], cell: Callable[[Sequence[JudgedCall]], str]) -> str:
    """`cell` gets the rounds of one call. The rate is the highest that a call took on any of the networks."""
    names = list(dict.fromkeys(judged.call.network.name for judged in done))
    rows = []
    for system, by_network in calls.rounds(done).items():
        kbps = max(judged.call.kbps for rounds in by_network.values() for judged in rounds)
        rows.append([BANDS[system.rate], system.name, f"{kbps:.0f}", *map(cell, by_network.values())])
    return table(["Speech", "Sender, receiver", "kb/s", *(f"`{name}`" for name in names)], rows)


def measure_calls(options: argparse.Namespace, work: Path) -> str:
    if not calls.has_chromium():
        raise ReportError("install Chromium, and the Python packages of tools/requirements-peers.txt")
    listener = None if options.no_words else words.Listener()
    clips = {
        rate: [clip.samples() for clip in speech.debian(rate, work, wideband_only=True)[: options.clips]]
        for rate in BANDS
    }
    seconds = sum(map(len, clips[WIDEBAND])) / WIDEBAND
    networks = [network.load(name, seconds, work) for name in options.network.split(",")]
    note(f"Calling in real time: {options.rounds * len(networks)} times {seconds:.0f} s")
    done = calls.run(CALL_SYSTEMS, networks * options.rounds, networks[0], clips, len(CALL_SYSTEMS))
    pictures.draw_quality(done, options.output / "quality-calls.svg")

    def cell(rounds: Sequence[JudgedCall]) -> str:
        judgements, rate = [judged.judgement for judged in rounds], rounds[0].call.system.rate
        pesq, delay_ms = median(one.pesq for one in judgements), median(one.mean_delay_ms for one in judgements)
        text = f"{pesq:.2f} / {delay_ms:.0f} ms"
        if listener and rounds[0].call.network.name in NETWORKS_FOR_WORDS:
            errors = median(listener.errors(clips[rate], one.clips, rate) for one in judgements)
            text += f" / {100 * errors:.0f} %"
        return text

    return call_table(done, cell)


def measure_files(rate: int, options: argparse.Namespace, work: Path) -> str:
    by_name = {system.name: system for system in systems.SYSTEMS}
    chosen = [with_delay(by_name[name], rate) for name in ON_FILES[rate]]
    clips = speech.debian(rate, work)[: options.clips]
    found = results.run(chosen, losses.load(LOSSES, len(clips), work), clips, Cache(), os.cpu_count() or 1)

    def cell(system: System, loss: losses.Loss) -> str:
        pesq = found.score(system, loss).pesq
        peer = found.best_equal_peer(system, loss) if system.group == Group.SCHEME else None
        is_beaten = peer is not None and found.score(peer, loss).pesq - pesq > TIE
        return f"{pesq:.2f}" + " ▼" * is_beaten

    def row(system: System) -> list[str]:
        name = f"**{system.name}**" if system.group == Group.SCHEME else system.name
        costs = [f"{found.kbps(system):.1f}", f"{system.delay_ms:.0f}"]
        return [name, *costs, *(cell(system, loss) for loss in found.losses)]

    return table([BANDS[rate], "kb/s", "Delay, ms", *(f"`{loss.name}`" for loss in found.losses)], map(row, chosen))


def fill(page: str, name: str, text: str) -> str:
    """Puts `text` between the two comments of that name."""
    filled, count = re.subn(
        rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", lambda at: f"{at[1]}\n{text}\n\n{at[2]}", page
    )
    if count != 1:
        raise ReportError(f"docs/quality.md has no place for the table of {name}")
    return filled


def write(options: argparse.Namespace) -> None:
    options.output.mkdir(parents=True, exist_ok=True)
    page = (DOCS / "quality.md").read_text("utf-8")

    def keep(name: str, text: str) -> None:
        nonlocal page
        page = fill(page, name, text)
        (options.output / "quality.md").write_text(page, "utf-8")
        print(text, end="\n\n", flush=True)

    with tempfile.TemporaryDirectory() as name:
        if options.part != "files":
            keep("calls", measure_calls(options, Path(name)))
        if options.part != "calls":
            for rate, band in BANDS.items():
                keep(band.lower(), measure_files(rate, options, Path(name)))


if __name__ == "__main__":
    command.run(parser(), write)
