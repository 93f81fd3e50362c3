"""Prints the mean PESQ and the payload rate of a pipeline fragment, over speech and packet losses.

The fragment takes mono audio and gives audio. {path} stands where packets cross the network, and
{path2} for a second path:

  tools/score --trace random-10,calls-20 'mdcsplit ! {path} ! mdcmerge'
  tools/score --trace2 dead 'mdcsplit name=s  s. ! {path} ! m.  s. ! {path2} ! m.  mdcmerge name=m'

A loss is none, dead, a file that losssim reads as its trace, or a model: random-10 loses 10 %,
bursty-10 does so in bursts of 2 on average, bursty-10x4 of 4, and calls-10 in the runs of real calls.
"""

import argparse
import os
import tempfile
from pathlib import Path

from . import command, losses, results, speech, systems
from .cache import Cache
from .losses import Loss


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("tools/score", description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fragment")
    parser.add_argument("--trace", default="none", metavar="LOSS,...", help="the losses of {path}, one line for each")
    parser.add_argument("--trace2", default="none", metavar="LOSS", help="the losses of {path2}")
    command.add_speech_options(parser)
    return parser


def score(options: argparse.Namespace) -> None:
    system = systems.from_user(f"fragment={options.fragment}")
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        clips = speech.load(options.speech, options.rate, work)

        def load(loss: str) -> Loss:
            packets = losses.packets_for(len(clips))
            if Path(loss).is_file():
                return losses.from_trace(Path(loss), packets, work)
            return losses.from_model(loss, packets, work)

        second = load(options.trace2).paths[1]
        patterns = [Loss(loss, (load(loss).paths[0], second)) for loss in options.trace.split(",")]
        found = results.run([system], patterns, clips, Cache(), os.cpu_count() or 1)
    for loss in patterns:
        mean = found.score(system, loss)
        print(f"{loss.name} pesq {mean.pesq:.3f} kbps {mean.kbps:.2f} snr {mean.snr:.1f}")


if __name__ == "__main__":
    command.run(parser(), score)
