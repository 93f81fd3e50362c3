"""Debian's asterisk-core-sounds-*-wav as many other voices, microphones and rooms."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy import signal

SOUNDS = Path("/usr/share/asterisk/sounds")
RATE = 8000
Signal = NDArray[np.float64]


def colour(rng: np.random.Generator, audio: Signal, decibels: float) -> Signal:
    """Filters with a random smooth response."""
    gains = rng.normal(0, decibels, 7) + rng.uniform(-1.5, 1) * decibels * np.linspace(-1, 1, 7)
    taps = signal.firwin2(65, [0, 150, 400, 900, 1700, 2800, 4000], 10 ** (gains / 20), fs=RATE)
    return np.asarray(signal.lfilter(taps, 1, audio))


def reverberate(rng: np.random.Generator, audio: Signal) -> Signal:
    response = rng.normal(size=2400) * np.exp(-np.arange(2400) / rng.uniform(100, 600))
    response *= 10 ** (rng.uniform(-25, -3) / 20) / np.linalg.norm(response)
    response[0] = 1
    return np.asarray(signal.fftconvolve(audio, response)[: len(audio)])


def clips(rng: np.random.Generator, sounds: Path) -> Iterator[Signal]:
    """Endless clips of 6 s, on the scale of 16-bit samples."""
    folders = sorted(path for path in sounds.glob("*_*_*_*") if not path.is_symlink())
    if not folders:
        raise SystemExit(f"no voices in {sounds}: install asterisk-core-sounds-{{en,es,fr,it,ru}}-wav")
    # There is one man to three women.
    folders += 2 * [folder for folder in folders if "_m_" in folder.name]
    voices = [sorted(folder.glob("*.wav")) for folder in folders]
    while True:
        files = voices[rng.integers(len(voices))]
        stretch = rng.integers(17, 27 if "_m_" in files[0].parent.name else 35)
        audio = np.zeros(0)
        while len(audio) < 6 * RATE:
            whole = soundfile.read(files[rng.integers(len(files))])[0]
            piece = whole[rng.integers(max(len(whole) - 6 * RATE, 1)) :][: 6 * RATE]
            audio = np.append(audio, signal.resample_poly(piece, stretch, 20))
        audio = colour(rng, audio[: 6 * RATE], 4) * rng.choice([-1, 1])
        if rng.random() < 0.5:
            audio = reverberate(rng, audio)
        noise = signal.lfilter([1], [1, -rng.uniform(0, 0.95)], rng.normal(size=len(audio)))
        noise = colour(rng, noise, 4)
        audio = audio / audio.std() + noise / noise.std() * 10 ** (-rng.uniform(18, 60) / 20)
        yield np.clip(audio * 32768 * 10 ** (rng.uniform(-36, -17) / 20), -32000, 32000)


def listening_gain(audio: Signal) -> float:
    """What brings a clip's telephone band to an RMS of 1."""
    band = signal.butter(4, [325, 3250], "bandpass", fs=RATE, output="sos")
    return float(1 / signal.sosfilt(band, audio).std())


def mu_law(audio: Signal) -> Signal:
    """The nearest values that G.711 has."""
    biased = np.abs(audio) + 132
    step = 2 ** (np.floor(np.log2(biased)) - 4)
    return np.asarray(np.sign(audio) * ((np.floor(biased / step) + 0.5) * step - 132))
