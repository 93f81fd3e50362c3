"""The network of a call, which `losssim` draws beforehand so that every system meets the same one."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from .. import ReportError, gstreamer
from ..gstreamer import quote

SLOT_S = 0.02
# A G.711 packet of 20 ms with its RTP, UDP and IP headers.
PACKET_BYTES = 200


@dataclass(frozen=True)
class Network:
    name: str
    # For each 20 ms of sending time, the delay in ms of each copy that arrives: none, one or two.
    slots: list[list[float]]

    @property
    def loss(self) -> float:
        return sum(not copies for copies in self.slots) / len(self.slots)


def draw(properties: str, seconds: float, seed: int, work: Path) -> list[list[float]]:
    file = work / "network.csv"
    gstreamer.run(
        f"fakesrc num-buffers={round(seconds / SLOT_S)} sizetype=fixed sizemax={PACKET_BYTES}"
        f" datarate={round(PACKET_BYTES / SLOT_S)} ! losssim seed={seed} {properties} record-delays={quote(file)}"
        " ! fakesink async=false"
    )
    with file.open() as table:
        rows = [(row["delay_ms"], row["duplicate_ms"]) for row in csv.DictReader(table)]
    return [[float(delay) for delay in row if delay not in ("", "-1")] for row in rows]


def from_file(file: Path, seconds: float, work: Path) -> list[list[float]]:
    """A file of nothing but 0 and 1 is a pattern of losses, not of delays."""
    try:
        slots = draw(f"delay-trace={quote(file)}", seconds, 0, work)
    except ReportError as error:
        try:
            return draw(f"trace={quote(file)}", seconds, 0, work)
        except ReportError:
            raise error from None
    if all(copies in ([0], [1]) for copies in slots):
        return draw(f"trace={quote(file)}", seconds, 0, work)
    return slots


def load(text: str, seconds: float, work: Path, seed: int = 1) -> Network:
    """`text` is a profile, a file, or properties of `losssim`."""
    if Path(text).is_file():
        return Network(Path(text).stem, from_file(Path(text), seconds, work))
    if "=" in text:
        return Network(re.sub(r"[^\w.=-]+", "_", text)[:80], draw(text, seconds, seed, work))
    if re.fullmatch(r"[a-z-]+", text):
        try:
            return Network(text, draw(f"profile={text}", seconds, seed, work))
        except ReportError:
            pass
    raise ReportError(f"{text}: no such file, and none of the profiles that `gst-inspect-1.0 losssim` lists")
