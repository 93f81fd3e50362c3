"""Runs all trials on all cores, and answers questions about their means."""

import multiprocessing
import os
import signal
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from statistics import fmean

from tqdm import tqdm

from . import ReportError
from .cache import Cache
from .losses import Loss
from .speech import Clip
from .systems import Group, System
from .trial import Score, Trial

# A peer may take this much more than a scheme and still count as its equal.
RATE_MARGIN, DELAY_MARGIN_MS = 1.1, 10


@dataclass(frozen=True)
class Results:
    systems: Sequence[System]
    # The first loses nothing.
    losses: Sequence[Loss]
    clips: Sequence[Clip]
    scores: dict[tuple[str, str], Score]

    def score(self, system: System, loss: Loss) -> Score:
        return self.scores[system.name, loss.name]

    def kbps(self, system: System) -> float:
        return self.score(system, self.losses[0]).kbps

    def of(self, *groups: Group) -> list[System]:
        return [system for system in self.systems if system.group in groups]

    def best_equal_peer(self, system: System, loss: Loss) -> System | None:
        equals = [
            peer
            for peer in self.of(Group.PEER)
            if self.kbps(peer) <= self.kbps(system) * RATE_MARGIN and peer.delay_ms <= system.delay_ms + DELAY_MARGIN_MS
        ]
        return max(equals, key=lambda peer: self.score(peer, loss).pesq, default=None)


def workers(jobs: int | None = None) -> ProcessPoolExecutor:
    # Each worker has one core. It is spawned because GStreamer's threads do not survive a fork.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(jobs, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))


def run(systems: Sequence[System], losses: Sequence[Loss], clips: Sequence[Clip], cache: Cache, jobs: int) -> Results:
    pool = workers(jobs)
    cells = [(system, loss) for loss in losses for system in systems]
    trials = [
        Trial(system, clip, loss.windows(number), cache) for system, loss in cells for number, clip in enumerate(clips)
    ]
    scores = {}
    try:
        done = pool.map(Trial.score, trials)
        with tqdm(total=len(trials), unit="clip", leave=False, disable=None) as progress:
            for system, loss in cells:
                progress.set_postfix_str(f"{loss.name}: {system.name}", refresh=False)
                each = []
                for _ in clips:
                    each.append(next(done))
                    progress.update()
                scores[system.name, loss.name] = Score(*map(fmean, zip(*each, strict=True)))
    except BrokenProcessPool:
        raise ReportError("a pipeline crashed its process: narrow it down with --only") from None
    finally:
        pool.shutdown(cancel_futures=True)
    return Results(systems, losses, clips, scores)
