"""The calls that are compared: a sender's and a receiver's pipeline fragment each."""

from dataclasses import dataclass
from enum import Enum

from ..measures import NARROWBAND, WIDEBAND

# In place of a receiver's fragment.
CHROMIUM = "chromium"


class Kind(Enum):
    OURS = "this plugin at both ends"
    OUR_RECEIVER = "this plugin's receiver"
    STOCK = "GStreamer's own elements"
    BROWSER = "Chromium"


@dataclass(frozen=True)
class CallSystem:
    name: str
    kind: Kind
    rate: int
    send: str
    receive: str


G711 = "mulawenc ! rtppcmupay min-ptime=20000000 max-ptime=20000000 ! {udpsink}"
G711_IN = "{udpsrc} caps=application/x-rtp,media=audio,clock-rate=8000,encoding-name=PCMU,payload=0"
OPUS = "opusenc bitrate-type=vbr audio-type=voice"
OPUS_FEC = f"{OPUS} bitrate=64000 inband-fec=true packet-loss-percentage=25 ! rtpopuspay pt=111 ! {{udpsink}}"
OPUS_IN = "{udpsrc} caps=application/x-rtp,media=audio,clock-rate=48000,encoding-name=OPUS,payload=111"
# Two copies, as no stock element sends them: the strongest stream at this rate that Chromium plays.
OPUS_RED = f"{OPUS} bitrate=20000 ! rtpopuspay pt=111 ! rtpredsplit pt=63 distances=1,2 ! {{udpsink}}"
PATH = "paths=127.0.0.1:{port}"


def stock_g711(latency: int) -> CallSystem:
    """G.711's own Appendix I conceals. With `spanplc`, which scores the same, GStreamer 1.22 crashes at high loss."""
    buffer = f"rtpjitterbuffer latency={latency} do-lost=true"
    receive = f"{G711_IN} ! {buffer} ! rtppcmudepay ! g711plc concealment=extrapolate"
    return CallSystem(f"G.711, rtpjitterbuffer {latency} ms", Kind.STOCK, NARROWBAND, G711, receive)


SYSTEMS = (
    CallSystem("shadow, mdcrtpsrc", Kind.OURS, NARROWBAND, f"mdcrtpsink adaptive=true {PATH}", f"mdcrtpsrc {PATH}"),
    CallSystem("G.711, rtpvoicedec", Kind.OUR_RECEIVER, NARROWBAND, G711, f"{G711_IN} ! rtpvoicedec"),
    CallSystem("G.711, Chromium", Kind.BROWSER, NARROWBAND, G711, CHROMIUM),
    stock_g711(200),
    stock_g711(60),
    CallSystem(
        "opus, mdcrtpsrc", Kind.OURS, WIDEBAND, f"mdcrtpsink codec=opus adaptive=true {PATH}", f"mdcrtpsrc {PATH}"
    ),
    CallSystem(
        "Opus with RED, rtpvoicedec",
        Kind.OUR_RECEIVER,
        WIDEBAND,
        OPUS_RED,
        '{udpsrc} caps=application/x-rtp ! rtpvoicedec payload-types="111=opus/48000,63=red/48000"',
    ),
    CallSystem("Opus with RED, Chromium", Kind.BROWSER, WIDEBAND, OPUS_RED, CHROMIUM),
    CallSystem(
        "Opus with FEC, rtpjitterbuffer 200 ms",
        Kind.STOCK,
        WIDEBAND,
        OPUS_FEC,
        f"{OPUS_IN} ! rtpjitterbuffer latency=200 do-lost=true ! rtpopusdepay ! opusdec plc=true use-inband-fec=true",
    ),
)
