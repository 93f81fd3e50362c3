"""How far heard speech is from spoken speech: PESQ, and the measures of the papers.

The likelihood ratio, cepstral distance and spectral distortion are those of Wah and Lin, "LSP-based
multiple-description coding for real-time low bit-rate voice over IP", with its analysis: order 10,
a 45 ms Hamming window every 30 ms. They cover the band up to 4 kHz.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pesq import PesqError, pesq

Floats = NDArray[np.float64]
Samples = NDArray[np.int16]

NARROWBAND, WIDEBAND = 8000, 16000
ORDER, WINDOW, HOP, FFT_SIZE = 10, 360, 240, 512
# Frames this far below the clip's loudest are pauses, and do not count.
PAUSE_DB = 40
WORST_PESQ = 1.0


class Measures(NamedTuple):
    pesq: float
    snr: float
    likelihood_ratio: float
    cepstral_distance: float
    spectral_distortion: float


def mos(spoken: Samples, heard: Samples, rate: int) -> float | None:
    """MOS-LQO by P.862.1 at 8 kHz and by P.862.2 at 16 kHz, or None where PESQ finds nothing to compare."""
    if not spoken.any() or not heard.any():
        return None
    try:
        return float(
            pesq(rate, spoken.astype(np.float64), heard.astype(np.float64), "nb" if rate == NARROWBAND else "wb")
        )
    except (PesqError, ValueError):
        return None


def has_speech(samples: Samples, rate: int) -> bool:
    return mos(samples, samples, rate) is not None


def lag(spoken: Floats, heard: Floats) -> int:
    """The samples by which `heard` trails, from the peak of the cross-correlation."""
    size = 1 << (len(spoken) + len(heard)).bit_length()
    correlation = np.fft.irfft(np.fft.rfft(heard, size) * np.fft.rfft(spoken, size).conj())
    peak = int(correlation.argmax())
    return peak if peak < len(heard) else peak - size


def aligned(heard: Floats, trailing: int, length: int) -> Floats:
    return np.pad(heard, (max(0, -trailing), length))[max(0, trailing) :][:length]


def snr(spoken: Floats, heard: Floats) -> float:
    """In dB. An exact copy gets the noise of rounding to 16 bits, which keeps the mean finite."""
    return float(10 * np.log10(np.mean(spoken**2) / np.maximum(np.mean((spoken - heard) ** 2), 1 / 12)))


def correlations(signal: Floats) -> Floats:
    """The autocorrelation matrix of each frame, over a floor of white noise that keeps it regular."""
    window = np.hamming(WINDOW)
    frames = sliding_window_view(signal, WINDOW)[::HOP] * window
    lags = np.fft.irfft(np.abs(np.fft.rfft(frames, FFT_SIZE)) ** 2)[:, : ORDER + 1]
    lags[:, 0] += window @ window
    index = np.arange(ORDER + 1)
    return lags[:, np.abs(index[:, None] - index)]


def predictors(matrices: Floats) -> Floats:
    """The coefficients of each frame's A(z), from 1 on."""
    rest = np.linalg.solve(matrices[:, 1:, 1:], -matrices[:, 1:, :1])[:, :, 0]
    return np.column_stack([np.ones(len(rest)), rest])


def residual_energy(filters: Floats, matrices: Floats) -> Floats:
    return np.asarray(np.einsum("fi,fij,fj->f", filters, matrices, filters))


def envelope_distances(spoken: Floats, heard: Floats) -> tuple[float, float, float]:
    """The means of the likelihood ratio, the cepstral distance and the spectral distortion."""
    original, copy = correlations(spoken), correlations(heard)
    energy = original[:, 0, 0]
    active = energy > energy.max() * 10 ** (-PAUSE_DB / 10)
    original, copy = original[active], copy[active]
    ours, theirs = predictors(original), predictors(copy)
    least = residual_energy(ours, original)
    ratio = residual_energy(theirs, original) / least

    # By Parseval's theorem the whole cepstrum's distance is that of the log spectra, gain included.
    shape_db = 20 * np.log10(np.abs(np.fft.fft(theirs, FFT_SIZE) / np.fft.fft(ours, FFT_SIZE)))
    gain_db = 10 * np.log10(least / residual_energy(theirs, copy))
    distortion = np.sqrt(np.mean(shape_db**2, axis=1))
    return float(ratio.mean()), float(np.hypot(distortion, gain_db).mean()), float(distortion.mean())


def measure(spoken: Samples, heard: Samples, keeps_time: bool, rate: int = NARROWBAND) -> Measures:
    original, copy = spoken.astype(np.float64), heard.astype(np.float64)
    copy = aligned(copy, 0 if keeps_time or not copy.any() else lag(original, copy), len(original))
    narrow = [original, copy]
    if rate != NARROWBAND:
        narrow = [scipy.signal.resample_poly(signal, NARROWBAND, rate) for signal in narrow]
    return Measures(mos(spoken, heard, rate) or WORST_PESQ, snr(original, copy), *envelope_distances(*narrow))
