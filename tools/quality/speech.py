"""Turns recordings of any format into the clips that are scored, at 8 or 16 kHz."""

import hashlib
import math
import wave
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import ReportError, gstreamer, measures, note
from .measures import NARROWBAND, WIDEBAND, Samples

# P.862 is meant for a few sentences at a time.
SHORTEST_SECONDS, LONGEST_SECONDS = 1, 12

# The default speech is in Debian's pocketsphinx-testdata and codec2-examples. No table or network of the
# plugin was trained on it. Each clip is given as the recordings that are joined to make it.
SPHINX, CODEC2 = Path("/usr/share/pocketsphinx/test/data"), Path("/usr/share/codec2/raw")
AUSTEN = "librivox/sense_and_sensibility_01_austen_64kb-0{}.wav"
DEBIAN_WIDEBAND = (
    [SPHINX / AUSTEN.format(870)],
    [SPHINX / f"cards/00{number}.wav" for number in range(1, 6)],
    [SPHINX / AUSTEN.format(880), SPHINX / AUSTEN.format(890)],
    [CODEC2 / "speech_orig_16k.wav"],
    [SPHINX / AUSTEN.format(920), SPHINX / AUSTEN.format(930)],
    [SPHINX / f"{name}.raw" for name in ("goforward", "numbers", "something")],
)
DEBIAN_NARROWBAND = (
    [CODEC2 / "hts.raw"],
    [CODEC2 / "cq_ref.raw"],
    [CODEC2 / "ve9qrp_10s.raw"],
    [CODEC2 / f"{name}.raw" for name in ("kristoff", "forig", "morig", "big_dog")],
)
# The default clips all get this level: 26 dB below full scale, as in the ITU-T's tests.
LEVEL = 32768 * 10 ** (-26 / 20)


def raw_caps(rate: int) -> str:
    return f"audio/x-raw,format=S16LE,layout=interleaved,channels=1,rate={rate}"


@dataclass(frozen=True)
class Clip:
    name: str
    wav: Path
    rate: int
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


def decode(file: Path, rate: int, work: Path, parser: str = "decodebin") -> Samples:
    # Pipeline text cannot hold every name that a file can have.
    link, raw = work / "recording", work / "recording.raw"
    link.unlink(missing_ok=True)
    link.symlink_to(file.resolve())
    try:
        gstreamer.run(
            f"filesrc location={gstreamer.quote(link)} ! {parser} ! audioconvert dithering=none"
            f" ! audioresample quality=8 ! audioconvert dithering=none ! {raw_caps(rate)}"
            f" ! filesink location={gstreamer.quote(raw)}"
        )
    except ReportError as error:
        raise ReportError(f"GStreamer decodes no audio from it ({error})") from None
    return np.fromfile(raw, "<i2")


def cut(samples: Samples, rate: int) -> list[Samples]:
    """Equal parts that are short enough for PESQ, without those in which it finds no speech."""
    if len(samples) < SHORTEST_SECONDS * rate:
        raise ReportError(f"it is shorter than {SHORTEST_SECONDS} s")
    parts = np.array_split(samples, math.ceil(len(samples) / (LONGEST_SECONDS * rate)))
    spoken = [part for part in parts if measures.has_speech(part, rate)]
    if not spoken:
        raise ReportError("PESQ finds no speech in it")
    return spoken


def write_wav(wav: Path, samples: Samples, rate: int) -> None:
    with wave.open(str(wav), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(samples.tobytes())


def save(name: str, samples: Samples, rate: int, work: Path) -> Clip:
    digest = hashlib.sha256(samples.tobytes()).hexdigest()
    wav = work / f"{digest}.wav"
    write_wav(wav, samples, rate)
    return Clip(name, wav, rate, len(samples), digest)


def debian(rate: int, work: Path, wideband_only: bool = False) -> list[Clip]:
    """The default clips. At 8 kHz they include those that were recorded at that rate."""

    def read(file: Path, recorded_at: int) -> Samples:
        if not file.is_file():
            raise ReportError("give --speech, or install pocketsphinx-testdata and codec2-examples")
        headerless = f"rawaudioparse num-channels=1 sample-rate={recorded_at}"
        return decode(file, rate, work, headerless if file.suffix == ".raw" else "wavparse")

    sets = [(WIDEBAND, files) for files in DEBIAN_WIDEBAND]
    if rate == NARROWBAND and not wideband_only:
        sets += [(NARROWBAND, files) for files in DEBIAN_NARROWBAND]
    clips = []
    for recorded_at, files in sets:
        parts = [read(file, recorded_at).astype(float) for file in files]
        joined = np.concatenate([(part - part.mean()) * LEVEL / part.std() for part in parts])
        samples = joined.round().clip(-32768, 32767).astype(np.int16)
        pieces = np.array_split(samples, math.ceil(len(samples) / (LONGEST_SECONDS * rate)))
        clips += [save(files[0].name, piece, rate, work) for piece in pieces]
    return clips


def load(paths: Sequence[Path], rate: int, work: Path) -> list[Clip]:
    """An unusable file is an error if the user named it, and is skipped if it is in a folder."""
    if not paths:
        return debian(rate, work)
    clips = []
    for file, named in files_in(paths):
        try:
            clips += [save(file.name, part, rate, work) for part in cut(decode(file, rate, work), rate)]
        except ReportError as error:
            if named:
                raise ReportError(f"{file}: {error}") from None
            note(f"skipped {file}: {error}")
    if not clips:
        raise ReportError(f"no usable speech in {', '.join(map(str, paths))}")
    return clips
