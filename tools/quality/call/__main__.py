"""What would a call sound like on this network?

Plays speech in real time through GStreamer's stock elements and through this plugin, over loopback
UDP. Writes what each listener heard as WAV, prints PESQ and the delay from mouth to ear, and draws
the packets' and the speech's delay against time.

  tools/call-score --network wifi
  tools/call-score --network call.pcap --speech me.flac --wideband
  tools/call-score --network 'loss=0.1 burst=4 jitter=40'

A network is a profile of losssim, a file that losssim replays, or its properties.

To score your own call, give two pipeline fragments. SEND takes audio and sends to {udpsink}, or to
127.0.0.1:{port} and {port2}. RECEIVE listens there, or starts with {udpsrc}, or is the word chromium.

  tools/call-score --network lte 'mdcrtpsink paths=127.0.0.1:{port}' 'mdcrtpsrc paths=127.0.0.1:{port}'
"""

import argparse
import re
import tempfile
from pathlib import Path

from .. import ReportError, command, note, speech, words
from ..tables import table
from . import calls, network, pictures
from .systems import SYSTEMS, CallSystem, Kind

CALLS_AT_ONCE = 8


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "tools/call-score", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("send", nargs="?", metavar="SEND")
    parser.add_argument("receive", nargs="?", metavar="RECEIVE")
    parser.add_argument("--network", default="wifi", metavar="NETWORK,...", help="(default: %(default)s)")
    parser.add_argument(
        "--network2", default="steady", metavar="NETWORK", help="that of {port2} (default: %(default)s)"
    )
    command.add_speech_options(parser)
    parser.add_argument("--peers", action="store_true", help="also call rtpvoicedec and Chromium")
    parser.add_argument("--words", action="store_true", help="also count the words that Whisper hears wrong")
    parser.add_argument("--output", type=Path, default="mdc-call", help="folder (default: %(default)s)")
    return parser


def choose(options: argparse.Namespace) -> list[CallSystem]:
    if options.send and not options.receive:
        raise ReportError("give both SEND and RECEIVE, or neither. A network follows --network")
    yours = [CallSystem("yours", Kind.OURS, options.rate, options.send, options.receive)] if options.send else []
    kinds = set(Kind) if options.peers else set() if yours else {Kind.OURS, Kind.STOCK}
    return yours + [system for system in SYSTEMS if system.kind in kinds and system.rate == options.rate]


def score(options: argparse.Namespace) -> None:
    chosen, rate = choose(options), options.rate
    listener = words.Listener() if options.words else None
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        found = (
            speech.load(options.speech, rate, work) if options.speech else speech.debian(rate, work, wideband_only=True)
        )
        clips = [clip.samples() for clip in found]
        seconds = sum(map(len, clips)) / rate
        texts = [options.network] if Path(options.network).is_file() else options.network.split(",")
        networks = [network.load(text, seconds, work) for text in texts]
        second_path = network.load(options.network2, seconds, work, seed=2)
    if len({each.name for each in networks}) < len(networks):
        raise ReportError("two networks have the same name: rename one")
    options.output.mkdir(parents=True, exist_ok=True)
    note(f"Calling in real time, with {seconds:.0f} s of speech")
    done = calls.run(chosen, networks, second_path, {rate: clips}, CALLS_AT_ONCE)

    rows = []
    for judged in done:
        call, judgement = judged.call, judged.judgement
        file = options.output / f"{call.network.name}-{re.sub(r'[^a-z0-9.]+', '-', call.system.name.lower())}.wav"
        speech.write_wav(file, call.heard, rate)
        wrong = [f"{100 * listener.errors(clips, judgement.clips, rate):.0f}"] if listener else []
        figures = [f"{judgement.pesq:.2f}", *wrong, f"{judgement.mean_delay_ms:.0f}", f"{call.kbps:.1f}"]
        rows.append([call.network.name, call.system.name, *figures, str(file)])
    heading = ["Network", "Call", "PESQ", *["Word errors, %"] * bool(listener), "Delay, ms", "kb/s", "Heard"]
    print(table(heading, rows), end="\n\n")
    for each in networks:
        picture = options.output / f"{each.name}.png"
        pictures.draw_delays([judged for judged in done if judged.call.network.name == each.name], picture)
        print(f"The delays against time are in {picture}")


if __name__ == "__main__":
    command.run(parser(), score)
