"""Turns recordings of any format into the 8 kHz clips that are scored."""

import hashlib
import math
import wave
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from . import ReportError, gstreamer, measures
from .measures import RATE

Samples = NDArray[np.int16]

RAW_CAPS = f"audio/x-raw,format=S16LE,channels=1,rate={RATE}"
# P.862 is meant for a few sentences at a time.
SHORTEST_SECONDS, LONGEST_SECONDS = 1, 12

ASTERISK = Path("/usr/share/asterisk/sounds")
DEFAULT_CLIPS = 12


@dataclass(frozen=True)
class Clip:
    name: str
    wav: Path
    length: int
    digest: str

    def samples(self) -> Samples:
        with wave.open(str(self.wav)) as file:
            return np.frombuffer(file.readframes(self.length), "<i2")


def files_in(paths: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether the user named it rather than its folder."""
    for path in paths:
        if path.is_dir():
            found = sorted(file for file in path.rglob("*") if file.is_file())
            parts = ((file, file.relative_to(path).parts) for file in found)
            yield from ((file, False) for file, names in parts if all(n[0] != "." for n in names))
        elif path.is_file():
            yield path, True
        else:
            raise ReportError(f"{path}: no such file or folder")


def decode(file: Path, work: Path) -> Samples:
    # Pipeline text cannot hold every name that a file can have.
    link, raw = work / "recording", work / "recording.raw"
    link.unlink(missing_ok=True)
    link.symlink_to(file.resolve())
    try:
        gstreamer.run(
            f"filesrc location={gstreamer.quote(link)} ! decodebin ! audioconvert dithering=none"
            f" ! audioresample quality=8 ! audioconvert dithering=none ! {RAW_CAPS}"
            f" ! filesink location={gstreamer.quote(raw)}"
        )
    except ReportError as error:
        raise ReportError(f"GStreamer decodes no audio from it ({error})") from None
    return np.fromfile(raw, "<i2")


def cut(samples: Samples) -> list[Samples]:
    """Equal parts that are short enough for PESQ, without those in which it finds no speech."""
    if len(samples) < SHORTEST_SECONDS * RATE:
        raise ReportError(f"it is shorter than {SHORTEST_SECONDS} s")
    parts = np.array_split(samples, math.ceil(len(samples) / (LONGEST_SECONDS * RATE)))
    spoken = [part for part in parts if measures.has_speech(part)]
    if not spoken:
        raise ReportError("PESQ finds no speech in it")
    return spoken


def save(name: str, samples: Samples, work: Path) -> Clip:
    digest = hashlib.sha256(samples.tobytes()).hexdigest()
    wav = work / f"{digest}.wav"
    with wave.open(str(wav), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(samples.tobytes())
    return Clip(name, wav, len(samples), digest)


def default_recordings() -> list[Path]:
    """Prompts of 6 to 9 seconds, evenly from the voices that are installed."""
    sizes = range(6 * 2 * RATE, 9 * 2 * RATE)
    prompts = [file for file in sorted(ASTERISK.glob("*_*/*.wav")) if file.stat().st_size in sizes]
    if not prompts:
        raise ReportError("give --speech, or install asterisk-core-sounds-en-wav")
    return prompts[:: max(1, len(prompts) // DEFAULT_CLIPS)][:DEFAULT_CLIPS]


def load(paths: Sequence[Path], work: Path, note: Callable[[str], None]) -> list[Clip]:
    """An unusable file is an error if the user named it, and is skipped if it is in a folder."""
    clips = []
    for file, named in files_in(paths):
        try:
            clips += [save(file.name, part, work) for part in cut(decode(file, work))]
        except ReportError as error:
            if named:
                raise ReportError(f"{file}: {error}") from None
            note(f"skipped {file}: {error}")
    if not clips:
        raise ReportError(f"no usable speech in {', '.join(map(str, paths))}")
    return clips
