#!/usr/bin/env python3
"""Trains the network of concealment=interpolate, whose weights are src/conceal/mixer.weights."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import band_network as net
import jax.numpy as jnp
import numpy as np
from band_network import Batch, Weights
from jax import Array
from loudness import disturbance
from speech_corpus import SOUNDS, clips, listening_gain, mu_law

PER_BAND, WHOLE, SOURCES = 14, 12, 5
FEATURES = PER_BAND * net.BANDS + WHOLE
GAIN_RANGE = 2
SIDE, HOP, MARGIN = 320, 32, 192
# How many gaps of each length, in samples.
GAPS = {96: 6000, 160: 60000, 320: 20000, 480: 7000, 800: 2500}
STEPS = 12000


def gaps(rng: np.random.Generator, sounds: Path, length: int, count: int) -> Batch:
    """Features, sources, the fill at both edges and the true audio, at the listening level."""
    pieces, gains = [], []
    for clip, _ in zip(clips(rng, sounds), range(count // 100), strict=False):
        starts = rng.integers(len(clip) - length - 2 * SIDE, size=100)
        pieces.append(clip[starts[:, None] + np.arange(length + 2 * SIDE)])
        gains += 100 * [listening_gain(clip)]
    audio, gain = mu_law(np.vstack(pieces)), np.array(gains, np.float32)[:, None]
    sight = rng.choice([96, 160, 320, 480], count, p=[0.05, 0.65, 0.15, 0.15])
    far = rng.choice([80, 160, 240, 320], count, p=[0.08, 0.76, 0.06, 0.1])
    records = np.column_stack([sight, far, audio[:, :SIDE], audio[:, -SIDE:]]).astype("<i2")
    answers = net.features(length, records)
    instants = answers[:, HOP:-HOP].reshape(count, length // HOP - 1, -1)
    edges = np.stack([answers[:, :HOP], answers[:, : -HOP - 1 : -1]], 1)
    true = audio[:, SIDE - MARGIN : MARGIN - SIDE] * gain
    parts = instants[..., :FEATURES], instants[..., FEATURES:] * gain[..., None], edges * gain[..., None], true
    return tuple(part.astype(np.float16) for part in parts)


def loss(weights: Weights, batch: Batch) -> Array:
    features, sources, edges, true = (jnp.asarray(part, jnp.float32) for part in batch)
    features = features.reshape(-1, FEATURES)
    far_share = features[:, 1 - WHOLE, None] / 2
    cross_fade = np.eye(SOURCES)[0] * (1 - far_share) + np.eye(SOURCES)[2] * far_share
    gains = cross_fade[..., None] + GAIN_RANGE * net.run(weights, features)
    around = net.synthesize(gains, sources.reshape(-1, SOURCES, 2 * net.BINS)).reshape(len(true), -1, 2, HOP)
    leaving = jnp.hstack([edges[:, :1], around[:, :, 1]])
    arriving = jnp.hstack([around[:, :, 0], edges[:, 1:]])
    fill = (leaving + (arriving - leaving) * (np.arange(HOP) + 0.5) / HOP).reshape(len(true), -1)
    heard = jnp.hstack([true[:, :MARGIN], fill, true[:, -MARGIN:]])
    audible = ((disturbance(true, heard) ** 4).sum(1) ** (1.3 / 4)).mean()
    # Keeps the waveform, and what a handset does not play, near the truth.
    error = ((heard - true) ** 2).sum(1) / ((true**2).sum(1) + 1)
    return audible + 8 * jnp.sqrt(error + 1e-3).mean()


def batches(rng: np.random.Generator, groups: list[Batch]) -> Iterator[Batch]:
    sizes = np.array([len(group[0]) * group[0].shape[1] ** 0.5 for group in groups])
    while True:
        group = groups[rng.choice(len(groups), p=sizes / sizes.sum())]
        chosen = rng.integers(len(group[0]), size=max(256 // group[0].shape[1], 16))
        yield tuple(part[chosen] for part in group)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new file")
    parser.add_argument("sounds", type=Path, nargs="?", default=SOUNDS, help="a folder of voices")
    parser.add_argument("--effort", type=float, default=1, help="the share of the usual gaps and steps")
    options = parser.parse_args()
    if options.out.exists():
        raise SystemExit(f"{options.out}: a trainer never replaces a file")

    rng = np.random.default_rng(711)
    counts = {length: 100 * round(count * options.effort / 100) for length, count in GAPS.items()}
    groups = [gaps(rng, options.sounds, length, count) for length, count in counts.items() if count > 0]
    if not groups:
        raise SystemExit("--effort is at least 0.001")
    rng = np.random.default_rng(711)
    steps = round(STEPS * options.effort)
    net.save(net.train(net.initial(rng, PER_BAND, WHOLE, SOURCES), loss, batches(rng, groups), steps), options.out)


if __name__ == "__main__":
    main()
