"""One clip through one system under one loss."""

import os
import subprocess
import tempfile
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import ReportError, gstreamer, measures
from .cache import Cache, digest, file_digest
from .gstreamer import quote
from .measures import Samples
from .speech import Clip, raw_caps
from .systems import System

RTP_HEADER_BYTES = 12


class Score(NamedTuple):
    pesq: float
    snr: float
    likelihood_ratio: float
    cepstral_distance: float
    spectral_distortion: float
    unrecovered: float
    kbps: float


class Transmission(NamedTuple):
    heard: Samples
    payload_bytes: int
    unrecovered: float


@cache
def code_digest(module: str) -> str:
    return file_digest(Path(__file__).with_name(f"{module}.py"))


def opus_peer() -> Path:
    if "MDC_OPUS_PEER" not in os.environ:
        raise ReportError("MDC_OPUS_PEER does not name the program of opus_peer.rs")
    return Path(os.environ["MDC_OPUS_PEER"])


@cache
def system_digest(system: System) -> str:
    """Changes with the libraries of the system's own elements, so a new build spares the peers."""
    files = {opus_peer()} if system.libopus else {gstreamer.plugin_file(element) for element in system.elements}
    return digest(system, sorted(file_digest(file) for file in files if file))


def with_delay(system: System, rate: int) -> System:
    """Checks that the system runs, and fills in the latency that its elements report in a live call."""
    if system.libopus:
        opus_peer()
        return system
    fragment = system.fragment.replace("{path}", "losssim").replace("{path2}", "losssim")
    chain = f"{raw_caps(rate)} ! {fragment} ! identity name=end ! fakesink"
    gstreamer.run(f"audiotestsrc num-buffers=2 ! {chain} async=false")
    if system.delay_ms:
        return system
    with gstreamer.play(
        f"audiotestsrc name=start is-live=true samplesperbuffer={rate // 100} ! {chain}", gstreamer.FIRST_OUTPUT
    ) as pipeline:
        return replace(system, delay_ms=pipeline.latency_ms("end") - pipeline.latency_ms("start"))


def unrecovered_share(patterns: list[str], repeat: int) -> float:
    """The share of frames lost on every path, both in their own packet and in the one that repeats them."""
    lost = np.all([[digit == "1" for digit in pattern] for pattern in patterns], axis=0)
    return float(np.mean(lost & np.append(lost[repeat:], [True] * repeat).astype(bool)))


@dataclass(frozen=True)
class Trial:
    system: System
    clip: Clip
    windows: tuple[str, ...]
    cache: Cache

    def score(self) -> Score:
        key = digest(
            code_digest("trial"),
            code_digest("measures"),
            system_digest(self.system),
            self.clip.digest,
            self.windows[: len(self.system.paths)],
        )
        try:
            return Score(*self.cache.numbers(key, self._run))
        except ReportError as error:
            raise ReportError(f"{self.system.name}, on {self.clip.name}: {error}") from None

    def _pipeline(self, folder: Path) -> str:
        fragment = self.system.fragment
        for path, window in zip(self.system.paths, self.windows, strict=False):
            (folder / f"{path}.txt").write_text(window)
            network = (
                f"tee name={path} {path}. ! filesink async=false location={quote(folder / path)}"
                f" {path}. ! losssim name={path}-loss trace={quote(folder / f'{path}.txt')}"
            )
            fragment = fragment.replace(f"{{{path}}}", network)
        return (
            f"filesrc location={quote(self.clip.wav)} ! wavparse ! {fragment}"
            f" ! audioconvert ! audioresample ! {raw_caps(self.clip.rate)}"
            f" ! filesink async=false location={quote(folder / 'heard')}"
        )

    def _through_libopus(self, bit_rate: int, protection: str) -> Transmission:
        command = [str(opus_peer()), str(self.clip.rate), str(bit_rate), protection, self.windows[0]]
        done = subprocess.run(command, input=self.clip.samples().tobytes(), capture_output=True)
        if done.returncode:
            raise ReportError(done.stderr.decode(errors="replace").strip())
        payload, missing, frames = map(int, done.stderr.split()[:3])
        return Transmission(np.frombuffer(done.stdout, "<i2"), payload, missing / frames)

    def _through_pipeline(self) -> Transmission:
        system = self.system
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            with gstreamer.play(self._pipeline(folder)) as pipeline:
                counts = pipeline.stats("receiver")
                packets = [pipeline.stats(f"{path}-loss")["received"] for path in system.paths]
            heard = np.fromfile(folder / "heard", "<i2")
            sent = sum((folder / path).stat().st_size for path in system.paths)
        if not min(packets):
            raise ReportError("no packet crossed the network")

        frames = sum(count for field, count in counts.items() if field.startswith("frames-"))
        patterns = [window[: min(packets)] for window in self.windows[: len(packets)]]
        unrecovered = counts["frames-concealed"] / frames if frames else unrecovered_share(patterns, system.repeat)
        if not len(heard) and unrecovered < 1:
            raise ReportError("no audio came out")
        return Transmission(heard, sent - system.rtp * RTP_HEADER_BYTES * sum(packets), unrecovered)

    def _run(self) -> list[float]:
        system = self.system
        heard, payload, unrecovered = (
            self._through_libopus(*system.libopus) if system.libopus else self._through_pipeline()
        )
        kbps = payload * 8 / 1000 / (self.clip.length / self.clip.rate)

        # Measuring takes far longer than the pipeline, and a new build often gives the same audio.
        key = digest(code_digest("measures"), self.clip.digest, heard.tobytes(), system.keeps_time)
        measure = partial(measures.measure, self.clip.samples(), heard, system.keeps_time, self.clip.rate)
        quality = self.cache.numbers(key, lambda: [*measure()])
        return [*quality, unrecovered, kbps]
