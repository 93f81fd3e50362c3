"""The command line of tools/quality-report."""

import argparse
import os
import shlex
import tempfile
from collections.abc import Sequence
from pathlib import Path

from . import ReportError, charts, command, losses, note, results, speech, systems, tables
from .cache import DEFAULT_FOLDER, Cache
from .measures import WIDEBAND
from .systems import Group, System
from .trial import with_delay


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tools/quality-report",
        description="Runs every scheme and its peers through real pipelines, over speech and packet losses."
        " Writes quality.md, quality.csv and charts.",
    )

    def several(option: str, metavar: str, text: str) -> None:
        parser.add_argument(option, nargs="+", action="extend", default=[], metavar=metavar, help=text)

    command.add_speech_options(parser, "+")
    several(
        "--loss",
        "LOSS",
        "trace files, folders of them, or models: random-10 loses 10 %%, bursty-10 does so in bursts of 2 on"
        " average, bursty-10x4 in bursts of 4, calls-10 in the runs of real calls"
        f" (default: {' '.join(losses.DEFAULT)})",
    )
    several("--only", "TEXT", "run the systems whose name holds one of these texts, and those of --add")
    several("--add", "NAME=FRAGMENT", "also run this, as in 'mine=mdcsplit ptime=40 ! {path} ! mdcmerge'")
    parser.add_argument("--list", action="store_true", help="print the systems and stop")
    parser.add_argument("--output", type=Path, default="mdc-quality", help="folder (default: %(default)s)")
    parser.add_argument("--charts", choices=("svg", "png"), default="svg", help="format (default: %(default)s)")
    parser.add_argument(
        "--cache", type=Path, default=DEFAULT_FOLDER, help="folder of earlier results (default: %(default)s)"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes (default: one a core)")
    return parser


def choose(only: Sequence[str], added: Sequence[str], rate: int) -> list[System]:
    def matching(text: str) -> list[System]:
        found = [system for system in systems.SYSTEMS if text.lower() in system.name.lower()]
        if not found and not any(text.lower() in name.lower() for name in yours):
            raise ReportError(f"--only {text}: no system has that in its name; --list prints them")
        return found

    yours = {system.name: system for system in map(systems.from_user, added)}
    wanted = {system for text in only or [""] for system in matching(text)}
    suited = [system for system in systems.SYSTEMS if system.wideband or rate != WIDEBAND]
    return [system for system in suited if system in wanted] + list(yours.values())


def installed(chosen: Sequence[System], rate: int) -> tuple[list[System], list[str]]:
    """The systems that can run, and why the others cannot."""
    ready, skipped = [], []
    for system in chosen:
        try:
            ready.append(with_delay(system, rate))
        except ReportError as error:
            if system.group == Group.USER:
                raise ReportError(f"--add {system.name}: {error}") from None
            skipped.append(f"{system.name} ({str(error).splitlines()[0].partition('. ')[0]})")
            note(f"skipped {skipped[-1]}")
    if not ready:
        raise ReportError("none of the systems is installed")
    return ready, skipped


def command_line(options: argparse.Namespace) -> str:
    """The command with the options that decide the figures."""
    words = ["tools/quality-report"]
    for option in ("speech", "loss", "only", "add"):
        if values := getattr(options, option):
            words += [f"--{option}", *map(str, values)]
    return shlex.join(words + ["--wideband"] * (options.rate == WIDEBAND))


def report(options: argparse.Namespace) -> None:
    chosen = choose(options.only, options.add, options.rate)
    if options.list:
        print("\n".join(f"{system.name}: {system.fragment}" for system in chosen))
        return
    if options.jobs < 1:
        raise ReportError("--jobs must be at least 1")
    ready, skipped = installed(chosen, options.rate)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        clips = speech.load(options.speech, options.rate, work)
        patterns = losses.load(options.loss or losses.DEFAULT, len(clips), work)
        options.output.mkdir(parents=True, exist_ok=True)
        found = results.run(ready, patterns, clips, Cache(options.cache), options.jobs)
    drawn = charts.draw(found, options.output, options.charts)
    page = options.output / "quality.md"
    page.write_text(tables.page(found, command_line(options), drawn, skipped), "utf-8", "replace")
    tables.write_csv(found, options.output / "quality.csv")
    print(f"{tables.pesq_tables(found)}\n\nThe whole report is {page}")


if __name__ == "__main__":
    command.run(parser(), report)
