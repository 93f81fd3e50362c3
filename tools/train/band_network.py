"""The network of src/conceal/network.rs, and how to train it."""

from __future__ import annotations

import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Weights = list[Array]
Batch = tuple[Floats, ...]

ROOT = Path(__file__).resolve().parents[2]
WIDTH = 32
WINDOW = 128
BINS = WINDOW // 2 + 1
PEAKS = [1, 3, 5, 7, 9, 12, 15, 18, 22, 26, 31, 36, 42, 48, 55, 62]
BANDS = len(PEAKS)
# Each band's share of each bin.
SHARES = np.array([np.interp(np.arange(BINS), PEAKS, row) for row in np.eye(BANDS)], np.float32)


def initial(rng: np.random.Generator, per_band: int, whole: int, outputs: int) -> Weights:
    def matrix(inputs: int, biases: int, scale: float = 1) -> Array:
        weights = rng.normal(0, scale / inputs**0.5, (inputs, WIDTH))
        return jnp.asarray(np.vstack([weights, np.zeros((biases, WIDTH))]))

    return [
        matrix(per_band * BANDS + whole, 1),
        matrix(WIDTH + whole, 1),
        matrix(3 * per_band, BANDS),
        matrix(WIDTH, 1, 1.4),
        matrix(outputs, 1, 0.01),
    ]


def run(weights: Weights, features: Array) -> Array:
    """From [example, feature] to [example, output, band]."""
    summary, from_summary, local, hidden, output = weights
    per_band = (len(local) - BANDS) // 3

    def dense(inputs: Array, matrix: Array) -> Array:
        return inputs @ matrix[:-1] + matrix[-1]

    summed = jax.nn.relu(dense(features, summary))
    shared = dense(jnp.hstack([summed, features[:, per_band * BANDS :]]), from_summary)
    around = np.clip(np.arange(BANDS)[:, None] + [-1, 0, 1], 0, BANDS - 1)
    columns = (around[:, :, None] + BANDS * np.arange(per_band)).ravel()
    own = features[:, columns].reshape(-1, 3 * per_band) @ local[:-BANDS]
    layer = jax.nn.relu(own.reshape(-1, BANDS, WIDTH) + local[-BANDS:] + shared[:, None])
    layer = jax.nn.relu(dense(layer.reshape(-1, WIDTH), hidden))
    sums = layer @ output[:-1].T + output[-1, : len(output) - 1]
    return jax.nn.soft_sign(sums).reshape(len(features), BANDS, -1).swapaxes(1, 2)


def synthesize(gains: Array, sources: Array) -> Array:
    """The middle half of a window, from [example, source, band] and [example, source, 2 bins]."""
    shares = SHARES.repeat(2, axis=1)
    mix = sum(gains[:, index] @ shares * sources[:, index] for index in range(gains.shape[1]))
    units = np.eye(2 * BINS).view(complex)
    hann = np.sin(np.pi * np.arange(WINDOW) / WINDOW) ** 2
    middle = slice(WINDOW // 4, WINDOW * 3 // 4)
    inverse = np.fft.irfft(units)[:, middle] * WINDOW / hann[middle]
    return mix @ jnp.asarray(inverse)


def train(weights: Weights, loss: Callable[[Weights, Batch], Array], batches: Iterator[Batch], steps: int) -> Weights:
    """Adam, with a short warm-up and then a linear decay."""

    @jax.jit
    def step(state: list[Weights], batch: Batch, rate: float) -> tuple[list[Weights], Array]:
        weights, means, squares = state
        value, slopes = jax.value_and_grad(loss)(weights, batch)
        means = [0.9 * mean + 0.1 * slope for mean, slope in zip(means, slopes, strict=True)]
        squares = [0.99 * old + 0.01 * slope**2 for old, slope in zip(squares, slopes, strict=True)]
        moves = [mean / (jnp.sqrt(old) + 1e-8) for mean, old in zip(means, squares, strict=True)]
        weights = [old - rate * (move + 0.02 * old) for old, move in zip(weights, moves, strict=True)]
        return [weights, means, squares], value

    zeros = [jnp.zeros_like(matrix) for matrix in weights]
    state, values = [weights, zeros, zeros], []
    for index in range(steps):
        rate = 0.006 * min((index + 1) / 200, 1 - index / steps)
        state, value = step(state, next(batches), rate)
        values.append(float(value))
        if (index + 1) % 1000 == 0:
            print(f"step {index + 1} of {steps}: loss {np.mean(values[-1000:]):.4f}", flush=True)
    return state[0]


def save(weights: Weights, path: Path) -> None:
    with path.open("xb") as file:
        file.write(np.vstack(weights).astype("<f4").tobytes())


def features(length: int, records: NDArray[np.int16]) -> Floats:
    """What conceal_features.rs answers to each record, for gaps of that length."""
    command = ["cargo", "run", "-q", "--features", "internals", "--example", "train", "conceal-features", str(length)]
    answer = subprocess.run(command, input=records.tobytes(), stdout=subprocess.PIPE, check=True, cwd=ROOT)
    return np.frombuffer(answer.stdout, "<f4").reshape(len(records), -1)
