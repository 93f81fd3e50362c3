"""Places calls, several at once, and then judges them."""

import base64
import importlib.util
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .. import ReportError, note, results
from ..measures import Samples
from .heard import MAX_DELAY_MS, Buffer, Judgement, judge, render
from .network import Network
from .systems import CHROMIUM, CallSystem

HERE = Path(__file__).parent
# A pipeline's sink has this long to process a buffer, so Chromium's audio gets the same.
SINK_DEADLINE_S = 0.02
# A call in which the timers were later than this may have been disturbed.
MOST_LATENESS_S = 0.03
GRACE_S = 60


@dataclass(frozen=True)
class Call:
    system: CallSystem
    network: Network
    heard: Samples
    kbps: float


@dataclass(frozen=True)
class JudgedCall:
    call: Call
    judgement: Judgement


@cache
def python_with_gstreamer() -> str:
    check = "import gi; gi.require_versions({'Gst': '1.0', 'GstBase': '1.0'})"
    for python in (sys.executable, "/usr/bin/python3"):
        if shutil.which(python) and not subprocess.run([python, "-c", check], capture_output=True).returncode:
            return python
    raise ReportError("install GStreamer's Python bindings: python3-gi and gir1.2-gstreamer-1.0")


def has_chromium() -> bool:
    return bool(shutil.which("chromium")) and all(map(importlib.util.find_spec, ("aiortc", "playwright")))


def samples_of(text: str) -> Samples:
    return np.frombuffer(base64.b64decode(text), "<i2")


def run_pipelines(request: Mapping[str, Any], seconds: float) -> Any:
    # Isolated, so that the files beside the script do not hide modules of the same name.
    command = [python_with_gstreamer(), "-I", str(HERE / "live.py")]
    try:
        done = subprocess.run(
            command, input=json.dumps(request), capture_output=True, text=True, timeout=seconds + GRACE_S
        )
    except subprocess.TimeoutExpired:
        raise ReportError("the call did not end") from None
    if done.returncode:
        raise ReportError((done.stderr.strip().splitlines() or [f"status {done.returncode}"])[-1])
    return json.loads(done.stdout)


def run_with_chromium(request: Mapping[str, Any], seconds: float) -> Any:
    if not has_chromium():
        raise ReportError("install Chromium, and the Python packages of tools/requirements-peers.txt")
    command = [sys.executable, "-m", f"{__package__}.browser", str(request["rate"])]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as browser:
        assert browser.stdout
        port = browser.stdout.readline().strip()
        if not port.isdigit():
            raise ReportError("Chromium did not start")
        result = run_pipelines({**request, "receive": "appsrc is-live=true format=time", "port": int(port)}, seconds)
        played = json.loads(browser.communicate(timeout=GRACE_S)[0] or "[]")
    times = ((time - result["zero"], samples) for time, samples in played)
    return {**result, "buffers": [(time, time + SINK_DEADLINE_S, False, samples) for time, samples in times]}


def place(system: CallSystem, network: Network, second_path: Network, spoken: Samples) -> Call:
    seconds = len(spoken) / system.rate
    with tempfile.NamedTemporaryFile() as speech:
        spoken.tofile(speech.name)
        request = {
            "send": system.send,
            "receive": system.receive,
            "paths": [network.slots, second_path.slots],
            "speech": speech.name,
            "rate": system.rate,
            "port": 0,
        }
        try:
            result = (run_with_chromium if system.receive == CHROMIUM else run_pipelines)(request, seconds)
        except ReportError as error:
            raise ReportError(f"{system.name}: {error}") from None
    buffers = (Buffer(arrival, due, anew, samples_of(text)) for arrival, due, anew, text in result["buffers"])
    heard, kbps = render(buffers, len(spoken), system.rate), result["payload_bytes"] * 8 / 1000 / seconds
    if result["lateness_s"] > MOST_LATENESS_S:
        note(
            f"{system.name}, {network.name}: timers were up to {result['lateness_s']:.3f} s late. Is the machine busy?"
        )
    return Call(system, network, heard, kbps)


def judge_call(call: Call, clips: Sequence[Samples]) -> JudgedCall:
    judgement = judge(clips, call.heard, call.system.rate)
    if not judgement.delays:
        note(f"{call.system.name}, {call.network.name}: none of the speech was heard within {MAX_DELAY_MS} ms")
    return JudgedCall(call, judgement)


def run(
    systems: Sequence[CallSystem],
    networks: Sequence[Network],
    second_path: Network,
    clips: Mapping[int, Sequence[Samples]],
    at_once: int,
) -> list[JudgedCall]:
    """`clips` has the speech at each sample rate. Nothing else runs until the last call has ended."""
    spoken = {rate: np.concatenate(some) for rate, some in clips.items()}
    with ThreadPoolExecutor(at_once) as threads:
        placed = [
            threads.submit(place, system, network, second_path, spoken[system.rate])
            for network in networks
            for system in systems
        ]
        try:
            calls = [call.result() for call in placed]
        finally:
            threads.shutdown(cancel_futures=True)
    with results.workers() as pool:
        return list(pool.map(judge_call, calls, [clips[call.system.rate] for call in calls]))


def rounds(done: Sequence[JudgedCall]) -> dict[CallSystem, dict[str, list[JudgedCall]]]:
    """The calls of each system, by the name of their network."""
    found: dict[CallSystem, dict[str, list[JudgedCall]]] = {}
    for judged in done:
        found.setdefault(judged.call.system, {}).setdefault(judged.call.network.name, []).append(judged)
    return found
