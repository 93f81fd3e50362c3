"""Runs pipelines in this process through GStreamer's C interface, which needs no Python bindings."""

import ctypes
import ctypes.util
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, byref, c_char_p, c_int, c_uint64, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

from . import ReportError

STATE_NULL, STATE_PAUSED, STATE_PLAYING = 1, 3, 4
# Types of message: EOS, ERROR and ASYNC_DONE.
END, ERROR, FIRST_OUTPUT = 1, 2, 1 << 21
PARSE_FATAL_ERRORS = 1
# The name that a pipeline gives its rtpjitterbuffer, so as not to wait for it in real time.
JITTER_BUFFER = "reorder"
TIMEOUT_SECONDS, POLL_NANOSECONDS = 120, 50_000_000


class GError(ctypes.Structure):
    _fields_ = (("domain", ctypes.c_uint32), ("code", c_int), ("message", c_char_p))


SIGNATURES: dict[str, tuple[Any, ...]] = {  # The result, then the arguments.
    "g_object_get": (None, c_void_p, c_char_p),
    "gst_bin_get_by_name": (c_void_p, c_void_p, c_char_p),
    "gst_bus_timed_pop_filtered": (c_void_p, c_void_p, c_uint64, c_int),
    "gst_element_factory_find": (c_void_p, c_char_p),
    "gst_element_get_bus": (c_void_p, c_void_p),
    "gst_element_query": (c_int, c_void_p, c_void_p),
    "gst_element_set_state": (c_int, c_void_p, c_int),
    "gst_init": (None, c_void_p, c_void_p),
    "gst_message_parse_error": (None, c_void_p, c_void_p, c_void_p),
    "gst_mini_object_unref": (None, c_void_p),
    "gst_object_unref": (None, c_void_p),
    "gst_parse_launch_full": (c_void_p, c_char_p, c_void_p, c_int, c_void_p),
    "gst_plugin_feature_get_plugin": (c_void_p, c_void_p),
    "gst_plugin_get_filename": (c_char_p, c_void_p),
    "gst_query_new_latency": (c_void_p,),
    "gst_query_parse_latency": (None, c_void_p, c_void_p, c_void_p, c_void_p),
    "gst_structure_to_string": (c_char_p, c_void_p),
    "gst_version_string": (c_char_p,),
}


class MessageHead(ctypes.Structure):
    """The start of a GstMessage: its GstMiniObject, then its type."""

    _fields_ = (
        ("gtype", ctypes.c_size_t),
        ("counts", c_int * 3),
        ("functions", c_void_p * 3),
        ("private_count", c_int),
        ("private_data", c_void_p),
        ("type", c_int),
    )


@cache
def library() -> ctypes.CDLL:
    try:
        gst = ctypes.CDLL(ctypes.util.find_library("gstreamer-1.0") or "libgstreamer-1.0.so.0")
    except OSError as error:
        raise ReportError(f"GStreamer is not installed: {error}") from None
    for name, (result, *arguments) in SIGNATURES.items():
        function = getattr(gst, name)
        function.restype, function.argtypes = result, arguments
    gst.gst_init(None, None)
    return gst


def version() -> str:
    return str(library().gst_version_string().decode())


def plugin_file(element: str) -> Path | None:
    """The library that provides an element, or None if none is installed."""
    gst = library()
    factory = gst.gst_element_factory_find(element.encode())
    file = factory and gst.gst_plugin_get_filename(gst.gst_plugin_feature_get_plugin(factory))
    return Path(file.decode()) if file else None


def quote(path: Path) -> str:
    """A path as the value of a property in pipeline text."""
    return '"' + re.sub(r'(["\\])', r"\\\1", str(path)) + '"'


class Pipeline:
    def __init__(self, pipeline: int) -> None:
        self._pipeline = pipeline

    @contextmanager
    def _element(self, name: str) -> Iterator[int | None]:
        element = library().gst_bin_get_by_name(self._pipeline, name.encode())
        try:
            yield element
        finally:
            if element:
                library().gst_object_unref(element)

    def latency_ms(self, name: str) -> float:
        """The latency that the elements up to the named one report."""
        gst, least = library(), c_uint64()
        query = gst.gst_query_new_latency()
        with self._element(name) as element:
            gst.gst_element_query(element, query)
        gst.gst_query_parse_latency(query, None, byref(least), None)
        gst.gst_mini_object_unref(query)
        return least.value / 1e6

    def stats(self, name: str) -> dict[str, int]:
        """The counters of the named element's `stats`, or none if there is no such element."""
        gst, structure = library(), c_void_p()
        with self._element(name) as element:
            if element:
                gst.g_object_get(element, b"stats", byref(structure), None)
        text = gst.gst_structure_to_string(structure).decode() if structure else ""
        return {field: int(value) for field, value in re.findall(r"([\w-]+)=\(guint64\)(\d+)", text)}

    def _wake_jitter_buffer(self) -> None:
        """rtpjitterbuffer sleeps through the end of its input until its next timer. A pause wakes it."""
        with self._element(JITTER_BUFFER) as element:
            if element:
                library().gst_element_set_state(element, STATE_PAUSED)
                library().gst_element_set_state(element, STATE_PLAYING)

    def wait(self, until: int) -> None:
        gst, error = library(), POINTER(GError)()
        bus = gst.gst_element_get_bus(self._pipeline)
        message, deadline = None, time.monotonic() + TIMEOUT_SECONDS
        while not message and time.monotonic() < deadline:
            message = gst.gst_bus_timed_pop_filtered(bus, POLL_NANOSECONDS, until | ERROR)
            self._wake_jitter_buffer()
        gst.gst_object_unref(bus)
        if not message:
            raise ReportError(f"the pipeline gave no result within {TIMEOUT_SECONDS} s")
        if MessageHead.from_address(message).type == ERROR:
            gst.gst_message_parse_error(message, byref(error), None)
        gst.gst_mini_object_unref(message)
        if error:
            raise ReportError(error.contents.message.decode(errors="replace"))


@contextmanager
def play(description: str, until: int = END) -> Iterator[Pipeline]:
    """Plays a pipeline up to a message. Its files are complete once the block is left."""
    gst, error = library(), POINTER(GError)()
    pipeline = gst.gst_parse_launch_full(description.encode(), None, PARSE_FATAL_ERRORS, byref(error))
    if not pipeline:
        raise ReportError(error.contents.message.decode(errors="replace"))
    try:
        gst.gst_element_set_state(pipeline, STATE_PLAYING)
        playing = Pipeline(pipeline)
        playing.wait(until)
        yield playing
    finally:
        gst.gst_element_set_state(pipeline, STATE_NULL)
        gst.gst_object_unref(pipeline)


def run(description: str) -> None:
    with play(description):
        pass
