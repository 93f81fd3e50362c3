"""One real-time call, in a process of its own: a microphone, a relay for each path, and a loudspeaker.

It reads a request as JSON, and writes what reached the loudspeaker. It needs GStreamer's Python
bindings, which only the system's interpreter may have, so it imports nothing else of this package.
"""

import base64
import heapq
import itertools
import json
import os
import select
import socket
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gi

gi.require_versions({"Gst": "1.0", "GstBase": "1.0"})
from gi.repository import Gst, GstBase  # noqa: E402

HOST = "127.0.0.1"
# Silence before and after the speech, in which the network is perfect.
LEAD_S, TAIL_S = 1, 3
SLOT_S, MICROPHONE_MS = 0.02, 10
RTP_HEADER_BYTES, RTCP_TYPES = 12, range(192, 224)


@dataclass
class Tally:
    payload_bytes: int = 0
    # The worst lateness of this process's own timers, which tells of a machine that is too busy.
    lateness_s: float = 0


def bound_socket() -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.bind((HOST, 0))
    return sock


def free_port() -> int:
    with bound_socket() as sock:
        return int(sock.getsockname()[1])


def relay(sock: socket.socket, port: int, slots: list[list[float]], tally: Tally) -> None:
    """Gives each packet the fate of the slot in which it was sent. RTCP meets the same, both ways."""
    receiver, sender, start, order = (HOST, port), (HOST, port), 0.0, itertools.count()
    held: list[tuple[float, int, bytes, tuple[str, int]]] = []
    while True:
        if select.select([sock], [], [], max(0.0, held[0][0] - time.monotonic()) if held else None)[0]:
            data, source = sock.recvfrom(65536)
            now, is_rtp = time.monotonic(), len(data) > 1 and data[1] not in RTCP_TYPES
            sender = sender if source == receiver else source
            start = start or now * is_rtp
            slot = round((now - start - LEAD_S) / SLOT_S) if start else -1
            in_speech = 0 <= slot < len(slots)
            tally.payload_bytes += (len(data) - RTP_HEADER_BYTES) * (is_rtp and in_speech)
            for delay in slots[slot] if in_speech else [0]:
                heapq.heappush(
                    held, (now + delay / 1000, next(order), data, sender if source == receiver else receiver)
                )
        while held and held[0][0] <= time.monotonic():
            due, _, data, destination = heapq.heappop(held)
            sock.sendto(data, destination)
            tally.lateness_s = max(tally.lateness_s, time.monotonic() - due)


def fail(reason: str) -> None:
    print(reason, file=sys.stderr, flush=True)
    os._exit(1)


def watch_bus(pipeline: Any) -> None:
    kinds = Gst.MessageType.LATENCY | Gst.MessageType.ERROR
    while message := pipeline.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, kinds):
        if message.type == Gst.MessageType.ERROR:
            fail(message.parse_error()[0].message)
        pipeline.recalculate_latency()


def launch(description: str, **fields: object) -> Any:
    for name, value in fields.items():
        description = description.replace(f"{{{name}}}", str(value))
    return Gst.parse_launch_full(description, None, Gst.ParseFlags.FATAL_ERRORS)


class Loudspeaker:
    """Notes each buffer's arrival, its time to play, whether it starts anew, and its samples."""

    PIPELINE = "queue name=card max-size-buffers=0 max-size-time=0 ! fakesink name=ear sync=true signal-handoffs=true"

    def __init__(self, pipeline: Any, clock: Any) -> None:
        self._pipeline, self._clock = pipeline, clock
        self._arrived: list[tuple[int, int, bool, bytes]] = []
        self._latencies: list[int] = []
        pipeline.get_by_name("card").get_static_pad("sink").add_probe(Gst.PadProbeType.BUFFER, self._note_arrival)
        pipeline.get_by_name("ear").connect("handoff", self._note_latency)

    def _note_arrival(self, pad: Any, info: Any) -> Any:
        now, buffer = self._clock.get_time(), info.get_buffer()
        segment = pad.get_sticky_event(Gst.EventType.SEGMENT, 0).parse_segment()
        stamp = self._pipeline.get_base_time() + segment.to_running_time(Gst.Format.TIME, buffer.pts)
        anew = buffer.has_flags(Gst.BufferFlags.DISCONT) or buffer.has_flags(Gst.BufferFlags.RESYNC)
        self._arrived.append((now, stamp, anew, buffer.extract_dup(0, buffer.get_size())))
        return Gst.PadProbeReturn.OK

    def _note_latency(self, sink: Any, *_: object) -> None:
        self._latencies.append(GstBase.BaseSink.get_latency(sink))

    def buffers(self, zero: int) -> list[tuple[float, float, bool, str]]:
        """Times are in seconds from `zero`, and samples in Base64."""
        return [
            ((now - zero) / 1e9, (stamp + latency - zero) / 1e9, anew, base64.b64encode(data).decode())
            for (now, stamp, anew, data), latency in zip(list(self._arrived), list(self._latencies), strict=False)
        ]


def speak(pipeline: Any, clock: Any, speech: bytes, rate: int, tally: Tally) -> int:
    """Hands over each 10 ms when it has passed. Returns the clock's time at the start of the speech."""
    audio, size = bytes(2 * rate * LEAD_S) + speech + bytes(2 * rate * TAIL_S), 2 * rate * MICROPHONE_MS // 1000
    microphone, period, zero = pipeline.get_by_name("microphone"), MICROPHONE_MS * Gst.MSECOND, clock.get_time()
    for index in range(len(audio) // size):
        end = zero + (index + 1) * period
        time.sleep(max(0, end - clock.get_time()) / 1e9)
        tally.lateness_s = max(tally.lateness_s, (clock.get_time() - end) / 1e9)
        buffer = Gst.Buffer.new_wrapped(audio[index * size : (index + 1) * size])
        buffer.pts, buffer.duration = end - period - pipeline.get_base_time(), period
        microphone.emit("push-buffer", buffer)
    return int(zero + LEAD_S * Gst.SECOND)


def call(send: str, receive: str, paths: list[list[list[float]]], speech: str, rate: int, port: int) -> dict[str, Any]:
    """`port` is that of a receiver outside this process, or 0."""
    Gst.init(None)
    relays, ports = [bound_socket(), bound_socket()], [port or free_port(), free_port()]
    first, second = (sock.getsockname()[1] for sock in relays)
    raw = f"audio/x-raw,format=S16LE,layout=interleaved,rate={rate},channels=1"
    sending = launch(
        f"appsrc name=microphone is-live=true format=time min-latency={MICROPHONE_MS * Gst.MSECOND}"
        f" max-latency={Gst.SECOND} caps={raw} ! {send}",
        port=first,
        port2=second,
        udpsink=f"udpsink host={HOST} port={first} sync=false async=false",
    )
    receiving = launch(
        f"{receive} ! audioconvert ! audioresample ! {raw} ! {Loudspeaker.PIPELINE}",
        port=ports[0],
        port2=ports[1],
        udpsrc=f"udpsrc address={HOST} port={ports[0]}",
    )
    clock, tally = Gst.SystemClock.obtain(), Tally()
    loudspeaker = Loudspeaker(receiving, clock)
    for sock, destination, slots in zip(relays, ports, paths, strict=True):
        threading.Thread(target=relay, args=(sock, destination, slots, tally), daemon=True).start()
    for pipeline in (receiving, sending):
        threading.Thread(target=watch_bus, args=(pipeline,), daemon=True).start()
        pipeline.use_clock(clock)
        pipeline.set_state(Gst.State.PLAYING)
        time.sleep(0.3)
    zero = speak(sending, clock, Path(speech).read_bytes(), rate, tally)
    return {**vars(tally), "buffers": loudspeaker.buffers(zero), "zero": zero / 1e9}


if __name__ == "__main__":
    try:
        print(json.dumps(call(**json.load(sys.stdin))), flush=True)
    except gi.repository.GLib.Error as error:
        fail(error.message)
    os._exit(0)
