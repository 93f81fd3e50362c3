"""Loss models and traces. `losssim` draws the first and reads the second, in every form it knows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from . import ReportError, gstreamer
from .speech import LONGEST_SECONDS, files_in

DEFAULT = ("random-05", "random-10", "random-20", "bursty-10", "bursty-20", "calls-10", "calls-20")

# Clip k meets the losses from packet 480 k on.
PACKETS_PER_CLIP = 480
# Enough for the longest clip in the shortest packets, and for those that trail it.
WINDOW = LONGEST_SECONDS * 100 + 100
SECOND_PATH = "-b"

MODEL = re.compile(r"(?P<kind>random|bursty|calls)-(?P<percent>\d+(\.\d+)?)(x(?P<burst>\d+(\.\d+)?))?")
# Real calls lose lone packets, and runs that can be long. These are the figures of losssim's profiles.
LONE_SHARE, LONG_RUN = 0.64, 3.5


@dataclass(frozen=True)
class Loss:
    """For each of two paths, a digit a packet: 1 is lost."""

    name: str
    paths: tuple[str, str]

    def windows(self, clip: int) -> tuple[str, ...]:
        return tuple(path[clip * PACKETS_PER_CLIP :][:WINDOW] for path in self.paths)

    @property
    def share(self) -> float:
        return self.paths[0].count("1") / len(self.paths[0])

    @property
    def mean_burst(self) -> float:
        return self.paths[0].count("1") / max(1, len(re.findall("1+", self.paths[0])))

    @property
    def is_bursty(self) -> bool:
        """Whether bursts are clearly longer than independent loss would make them."""
        return self.mean_burst * (1 - self.share) > 1.2


def record(properties: str, packets: int, work: Path) -> str:
    file = work / "record.txt"
    gstreamer.run(
        f"fakesrc num-buffers={packets} ! losssim {properties} record={gstreamer.quote(file)} ! fakesink async=false"
    )
    return "".join(file.read_text().split())


def model_properties(name: str) -> str:
    """The properties of `losssim` for a name such as bursty-20."""
    model = MODEL.fullmatch(name)
    if not model or (model["burst"] and model["kind"] != "bursty"):
        raise ReportError(
            f"{name}: no such file or folder, and no loss model such as random-10, bursty-20, bursty-20x4 or calls-20"
        )
    share = float(model["percent"]) / 100
    if share >= 1:
        raise ReportError(f"{name}: the loss must be below 100 %")
    if model["kind"] == "calls":
        start = 100 * share / (1 - share) / (LONE_SHARE + (1 - LONE_SHARE) * LONG_RUN)
        if start > 100:
            raise ReportError(f"{name}: runs like those of real calls cannot lose that much")
        return f'loss-model="state {start * (1 - LONE_SHARE)} {100 / LONG_RUN} 0 100 {start * LONE_SHARE}"'
    burst = float(model["burst"] or 2) if model["kind"] == "bursty" else 0
    if model["kind"] == "bursty" and burst < (shortest := max(1, share / (1 - share))):
        raise ReportError(f"{name}: at that loss the mean burst is at least {shortest:.2f}")
    return f"loss={share} burst={burst}"


def from_model(name: str, packets: int, work: Path) -> Loss:
    properties = {"none": "", "dead": "loss=1"}[name] if name in ("none", "dead") else model_properties(name)
    first, second = (record(f"{properties} seed={seed}", packets, work) for seed in (1, 2))
    return Loss(name, (first, second))


def from_trace(file: Path, packets: int, work: Path) -> Loss:
    """The second path meets NAME-b beside the trace NAME, or else the same trace further on."""
    both = record(f"trace={gstreamer.quote(file)}", 2 * packets, work)
    twin = file.with_stem(file.stem + SECOND_PATH)
    second = record(f"trace={gstreamer.quote(twin)}", packets, work) if twin.is_file() else both[packets:]
    return Loss(file.stem, (both[:packets], second))


def is_twin(file: Path) -> bool:
    stem = file.stem.removesuffix(SECOND_PATH)
    return stem not in ("", file.stem) and file.with_stem(stem).is_file()


def packets_for(clips: int) -> int:
    return clips * PACKETS_PER_CLIP + WINDOW


def load(names: Sequence[str], clips: int, work: Path) -> list[Loss]:
    """No loss at all, then independent and bursty losses, each by rising share."""
    packets = packets_for(clips)
    losses = [Loss("none", ("0" * packets,) * 2)]
    for name in names:
        if Path(name).exists():
            files = [file for file, named in files_in([Path(name)]) if named or not is_twin(file)]
            if not files:
                raise ReportError(f"{name}: the folder holds no traces")
            losses += [from_trace(file, packets, work) for file in files]
        elif name != "none":
            losses.append(from_model(name, packets, work))
    by_name: dict[str, Loss] = {}
    for loss in losses:
        if by_name.setdefault(loss.name, loss) != loss:
            raise ReportError(f"two different losses have the name {loss.name}: rename one")
    return sorted(by_name.values(), key=lambda loss: (loss.is_bursty, loss.share))
