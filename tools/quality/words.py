"""A second judge: the words that Whisper hears wrong. Unlike PESQ, it notices speech that was skipped."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from . import ReportError
from .cache import Cache, digest
from .measures import WIDEBAND, Samples

MODEL = "openai/whisper-base"
# Whisper takes 30 s at a time, and what is heard can be longer than what was spoken.
PASSAGE_SECONDS = 28
# It can repeat a phrase without end.
MOST_TOKENS = 160


def edit_distance(said: Sequence[object], heard: Sequence[object]) -> int:
    """The fewest substitutions, deletions and insertions that turn one into the other."""
    row = list(range(len(heard) + 1))
    for index, word in enumerate(said, 1):
        above, row = row, [index]
        for column, other in enumerate(heard):
            row.append(min(above[column] + (word != other), above[column + 1] + 1, row[column] + 1))
    return row[-1]


def passages(clips: Sequence[Samples], rate: int) -> list[list[int]]:
    """The clips' numbers, in few groups that Whisper takes at once: each costs as much, full or not."""
    groups: list[list[int]] = []
    for clip in sorted(range(len(clips)), key=lambda clip: -len(clips[clip])):
        for group in groups:
            if sum(len(clips[each]) for each in [*group, clip]) <= PASSAGE_SECONDS * rate:
                group.append(clip)
                break
        else:
            groups.append([clip])
    return groups


class Listener:
    def __init__(self) -> None:
        try:
            import transformers

            transformers.logging.set_verbosity_error()
            transformers.logging.disable_progress_bar()
            self._processor: Any = transformers.WhisperProcessor.from_pretrained(MODEL)
            self._model: Any = transformers.WhisperForConditionalGeneration.from_pretrained(MODEL)
        except ImportError:
            raise ReportError("counting words needs the Python packages of tools/requirements-words.txt") from None

    def _words(self, samples: Samples, rate: int) -> list[str]:
        def transcribe() -> list[float]:
            audio = resample_poly(samples / 32768, WIDEBAND, rate)
            features = self._processor(audio, sampling_rate=WIDEBAND, return_tensors="pt").input_features
            tokens = self._model.generate(features, language="en", task="transcribe", max_new_tokens=MOST_TOKENS)
            return [float(token) for token in tokens[0]]

        tokens = Cache().numbers(digest(MODEL, MOST_TOKENS, rate, samples.tobytes()), transcribe)
        text = self._processor.decode([int(token) for token in tokens], skip_special_tokens=True)
        # Whisper's own rules make "Mr." and "mister", or "10" and "ten", the same.
        return [str(word) for word in re.findall(r"\w+", self._processor.tokenizer.normalize(text))]

    def errors(self, spoken: Sequence[Samples], heard: Sequence[Samples], rate: int) -> float:
        """The word error rate of English clips, against what Whisper makes of them as they were spoken."""
        wrong = total = 0
        for passage in passages(spoken, rate):
            said, got = (
                self._words(np.concatenate([clips[each] for each in passage]), rate) for clips in (spoken, heard)
            )
            wrong += min(len(said), edit_distance(said, got))
            total += len(said)
        return wrong / max(1, total)
