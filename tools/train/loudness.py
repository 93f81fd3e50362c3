"""A differentiable measure of audible difference, in the manner of ITU-T P.862: Zwicker loudness in
narrow Bark bands, with added sound counting more than missing sound."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

FRAME = 256
HOP = 96
HERTZ = np.arange(1, FRAME // 2) * 8000 / FRAME
BARK = 13 * np.arctan(0.00076 * HERTZ) + 3.5 * np.arctan((HERTZ / 7500) ** 2)
# Bins by band: one at first, and about half a Bark at the top.
MEMBERS = np.unique(np.floor(np.log1p(BARK / 18) * 58), return_inverse=True)[1]
GROUPS = np.eye(MEMBERS.max() + 1)[MEMBERS]
WIDTHS = np.gradient(BARK) @ GROUPS
CENTRES = HERTZ @ GROUPS / GROUPS.sum(0)
THRESHOLD = 10 ** ((5 * (CENTRES / 1000) ** -0.8 - 8) / 10)
HANDSET = np.interp(HERTZ, [0, 100, 200, 300, 400, 600, 3250, 3500, 4000], [-35, -22, -11, -6, -2, 0, 0, -6, -18])
# From the power spectrum of speech whose RMS is 1 to power densities at a usual listening level.
DENSITY = GROUPS * 10 ** (HANDSET[:, None] / 10) * 8600 / WIDTHS
PHASES = 2 * np.pi * np.outer(np.arange(FRAME), HERTZ / 8000)
HANN = np.sin(np.pi * np.arange(FRAME) / FRAME)[:, None] ** 2
FOURIER = np.hstack([HANN * np.cos(PHASES), HANN * np.sin(PHASES)])


def densities(audio: Array) -> Array:
    starts = range(0, audio.shape[1] - FRAME + 1, HOP)
    frames = jnp.stack([audio[:, start : start + FRAME] for start in starts], 1)
    return (frames @ jnp.asarray(FOURIER)) ** 2 @ jnp.asarray(np.vstack([DENSITY, DENSITY]))


def loudness(density: Array) -> Array:
    return 0.1496 * jnp.sqrt(jnp.sqrt(density + THRESHOLD))


def disturbance(spoken: Array, heard: Array) -> Array:
    """From two of [example, sample] to [example, frame]. Half of an error in level is forgiven."""
    wanted, got = densities(spoken), densities(heard)
    total = wanted.sum(-1, keepdims=True)
    got *= jnp.sqrt(jnp.clip((total + 5e3) / (got.sum(-1, keepdims=True) + 5e3), 0.01, 5))
    a, b = loudness(wanted), loudness(got)
    error = jax.nn.relu(abs(a - b) - 0.2 * jnp.minimum(a, b)) * WIDTHS
    ratio = (got + 50) / (wanted + 50)
    added = jnp.minimum(1.4 * ratio, 12) * jnp.clip(ratio - 2, 0, 1)
    plain = jnp.sqrt((error**2).sum(-1) * WIDTHS.sum() + 1e-3)
    return (plain + 0.31 * (error * added).sum(-1)) * ((total[..., 0] + 1e5) / 1e7) ** -0.04
