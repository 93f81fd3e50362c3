"""The quality and the delay of a call, from what was spoken and what was heard on one clock."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from .. import measures
from ..measures import Floats, Samples

WINDOW_MS, MAX_DELAY_MS = 600, 2500
# A window of speech counts as found again where its level follows the spoken one this closely.
LEAST_CORRELATION = 0.95
# GstAudioBaseSink joins buffers up until they have been this far off for this long.
ALIGNMENT_S, DISCONT_WAIT_S = 0.04, 1


class Buffer(NamedTuple):
    """Times are in seconds from the start of the speech."""

    arrival: float
    due: float
    starts_anew: bool
    samples: Samples


def render(buffers: Iterable[Buffer], length: int, rate: int) -> Samples:
    """What a loudspeaker plays from the start of the speech on. Audio that came after its time is not heard."""
    lead = 2 * rate
    out = np.zeros(lead + length + rate * MAX_DELAY_MS // 1000 + rate, np.int16)
    position: int | None = None
    off_since: float | None = None
    for arrival, due, starts_anew, samples in buffers:
        wanted = lead + round(due * rate)
        if position is not None and abs(wanted - position) < ALIGNMENT_S * rate:
            off_since = None
        elif off_since is None:
            off_since = due
        if position is None or starts_anew or (off_since is not None and due - off_since >= DISCONT_WAIT_S):
            position, off_since = wanted, None
        missed = min(len(samples), max(0, lead + round(arrival * rate) - position))
        if 0 <= position <= len(out) - len(samples):
            out[position + missed : position + len(samples)] = samples[missed:]
        position += len(samples)
    return out[lead:]


def envelope(audio: Samples, rate: int) -> Floats:
    """The compressed level, one value a millisecond."""
    step = rate // 1000
    power = ((audio[: len(audio) // step * step] / 32768) ** 2).reshape(-1, step).mean(axis=1)
    return np.asarray(np.convolve(power, np.hanning(25), "same") ** 0.25)


def find_delays(spoken: Samples, heard: Samples, rate: int) -> list[tuple[int, int]]:
    """The middle of each window of speech that is found again, and its delay, both in ms."""
    said, got = envelope(spoken, rate), np.pad(envelope(heard, rate), (0, MAX_DELAY_MS))
    found = []
    for start in range(0, len(said) - WINDOW_MS, WINDOW_MS // 2):
        piece, span = said[start : start + WINDOW_MS], got[start : start + WINDOW_MS + MAX_DELAY_MS]
        if piece.std() < 0.4 * said.std():
            continue
        sums, squares = (correlate(values, np.ones(WINDOW_MS), "valid") for values in (span, span**2))
        spread = np.sqrt(np.maximum(squares - sums**2 / WINDOW_MS, 1e-9) * WINDOW_MS) * piece.std()
        match = correlate(span, piece - piece.mean(), "valid") / spread
        if match.max() > LEAST_CORRELATION:
            found.append((start + WINDOW_MS // 2, int(match.argmax())))
    return found


@dataclass(frozen=True)
class Judgement:
    pesq: float
    # Not a number if none of the speech was heard within MAX_DELAY_MS.
    mean_delay_ms: float
    # Times in the speech, and the delay from mouth to ear at each, in ms.
    delays: Sequence[tuple[int, int]]
    # What was heard of each clip.
    clips: Sequence[Samples]


def judge(clips: Sequence[Samples], heard: Samples, rate: int) -> Judgement:
    spoken = np.concatenate(clips)
    delays = find_delays(spoken, heard, rate)
    if not delays:
        return Judgement(measures.WORST_PESQ, math.nan, [], [np.zeros_like(clip) for clip in clips])
    times, late = zip(*delays, strict=True)
    edges = accumulate(map(len, clips), initial=0)
    moved = (edge + int(np.interp(edge * 1000 / rate, times, late)) * rate // 1000 for edge in edges)
    parts = [heard[first:last] for first, last in pairwise(moved)]
    scores = [measures.mos(clip, part, rate) or measures.WORST_PESQ for clip, part in zip(clips, parts, strict=True)]
    mean_delay = np.interp(np.arange(0, len(spoken) * 1000 / rate, 100), times, late).mean()
    return Judgement(fmean(scores), float(mean_delay), delays, parts)
