"""What is compared: each a pipeline fragment from audio to audio, with {path} for the network."""

import re
from dataclasses import dataclass, replace
from enum import Enum

from . import ReportError
from .gstreamer import JITTER_BUFFER


class Group(Enum):
    SCHEME = "This plugin"
    PEER = "Peers"
    TWO_PATHS = "Two paths"
    USER = "Yours"


@dataclass(frozen=True)
class System:
    name: str
    fragment: str
    group: Group
    # 0 until it is asked of the elements. Those of some peers do not report their true delay.
    delay_ms: float = 0
    # How many packets later a frame is sent again, if the receiver does not count its losses.
    repeat: int = 0
    # Whether the output starts with the input's first sample, whatever is lost.
    keeps_time: bool = True
    # Whether the packets have RTP headers, which the rate leaves out.
    rtp: bool = False
    # Whether it carries speech above 4 kHz.
    wideband: bool = False
    # The arguments of opus_peer.rs, for a system that is that program and no pipeline.
    libopus: tuple[int, str] | None = None

    @property
    def paths(self) -> list[str]:
        return [path for path in ("path", "path2") if f"{{{path}}}" in self.fragment]

    @property
    def elements(self) -> set[str]:
        return set(re.findall(r"(?:^|!)\s*(\w+)(?=\s|$)", self.fragment))


def is_wideband(fragment: str) -> bool:
    return bool(re.search(r"opus|codec=(ad)?pcm\b", fragment))


def scheme(name: str, sender: str, receiver: str = "") -> System:
    fragment = f"mdcsplit {sender} ! {{path}} ! mdcmerge name=receiver {receiver}"
    return System(name, fragment.strip(), Group.SCHEME, wideband=is_wideband(sender))


def on_two_paths(name: str, sender: str, receiver: str = "") -> System:
    paths = "s. ! {path} ! receiver. s. ! {path2} ! receiver."
    fragment = f"mdcsplit name=s {sender} {paths} mdcmerge name=receiver {receiver}"
    return System(name, fragment.strip(), Group.TWO_PATHS, wideband=is_wideband(sender))


def vocoder(name: str, encoder: str, decoder: str) -> System:
    """A standard codec with its own concealment. GStreamer has it only through this plugin."""
    return System(name, f"{encoder} ! {{path}} ! {decoder}", Group.PEER)


G711 = "audiobuffersplit output-buffer-duration=1/50 ! mulawenc"
APPENDIX_I = "g711plc concealment=extrapolate"
# A clip passes in far less than this latency, so only the end of the stream declares packets lost.
REORDER = f"rtpjitterbuffer name={JITTER_BUFFER} mode=none latency=20000 do-lost=true"
# Opus takes 20 ms at a time and looks 6.5 ms ahead.
OPUS_DELAY_MS = 26.5


def opus_encoder(kbps: int, fec: bool) -> str:
    redundancy = " inband-fec=true packet-loss-percentage=25" if fec else ""
    return f"opusenc audio-type=voice bitrate={kbps}000{redundancy}"


def opus_decoder(fec: bool) -> str:
    return f"opusdec plc=true use-inband-fec={str(fec).lower()}"


def opus(kbps: int, fec: bool = False) -> System:
    fragment = f"{opus_encoder(kbps, fec)} ! {{path}} ! {opus_decoder(fec)}"
    name = f"Opus {kbps}k, FEC" if fec else f"Opus {kbps}k"
    return System(name, fragment, Group.PEER, OPUS_DELAY_MS + 20 * fec, int(fec), keeps_time=False, wideband=True)


def red(name: str, sender: str, receiver: str, delay_ms: float, distance: int = 1) -> System:
    """RFC 2198: each packet also carries the one `distance` before it."""
    fragment = (
        f"{sender} pt=96 ! rtpredenc pt=100 distance={distance} allow-no-red-blocks=true ! {{path}}"
        f" ! rtpreddec pt=100 ! capssetter caps=application/x-rtp,payload=96 ! {REORDER} ! {receiver}"
    )
    return System(
        name, fragment, Group.PEER, delay_ms, distance, keeps_time=False, rtp=True, wideband=is_wideband(sender)
    )


def opus_red(kbps: int, distance: int = 1) -> System:
    name = f"Opus {kbps}k, RED" + (f" {distance} back" if distance > 1 else "")
    sender, receiver = f"{opus_encoder(kbps, False)} ! rtpopuspay", f"rtpopusdepay ! {opus_decoder(False)}"
    return red(name, sender, receiver, OPUS_DELAY_MS + 20 * distance, distance)


def libopus(name: str, kbps: int, protection: str) -> System:
    """The libopus that the plugin is built with, with its neural concealment. The others are the system's."""
    waits = {"none": 0, "fec": 1}.get(protection) or max(map(int, re.findall(r"\d+", protection)), default=0)
    fragment, delay = f"opus_peer {kbps}000 {protection} {{path}}", OPUS_DELAY_MS + 20 * waits
    return System(name, fragment, Group.PEER, delay, keeps_time=False, wideband=True, libopus=(1000 * kbps, protection))


SYSTEMS = (
    scheme("shadow", "scheme=shadow"),
    scheme("shadow, extrapolate", "scheme=shadow", "concealment=extrapolate"),
    scheme("shadow, spread 3", "scheme=shadow spread=3"),
    scheme("shadow, 3-way", "scheme=shadow interleave-factor=3"),
    scheme("shadow, 4-way", "scheme=shadow interleave-factor=4"),
    scheme("opus", "codec=opus"),
    scheme("opus, 3-way", "codec=opus interleave-factor=3"),
    scheme("opus, 3-way, spread 2", "codec=opus interleave-factor=3 spread=2"),
    scheme("spd", "scheme=spd"),
    scheme("spd, pulse fill", "scheme=spd", "spd-fill=pulse concealment=extrapolate"),
    scheme("interleave/pcm", "scheme=interleave codec=pcm"),
    scheme("transform/pcm", "scheme=transform codec=pcm"),
    scheme("interleave/adpcm", "scheme=interleave codec=adpcm"),
    scheme("transform/adpcm", "scheme=transform codec=adpcm"),
    scheme("transform/adpcm, 4-way", "scheme=transform codec=adpcm interleave-factor=4"),
    scheme("interleave/g7231-mpmlq", "scheme=interleave codec=g7231-mpmlq"),
    scheme("lsp/g7231-mpmlq", "scheme=lsp codec=g7231-mpmlq"),
    scheme("lsp/g7231-mpmlq, 4-way", "scheme=lsp codec=g7231-mpmlq interleave-factor=4"),
    *(scheme(f"lsp/{codec}", f"scheme=lsp codec={codec}") for codec in ("g7231-acelp", "fs1016", "melp", "g729")),
    scheme("layered", "scheme=layered"),
    scheme("layered, 3-way", "scheme=layered interleave-factor=3"),
    scheme("replicate", "scheme=replicate"),
    System("g711plc", f"{G711} ! {{path}} ! g711plc", Group.SCHEME),
    System("vciitconceal", "g7231enc ! {path} ! vciitconceal ! g7231dec", Group.SCHEME),
    System("G.711, silence", f"{G711} ! {{path}} ! g711plc concealment=silence", Group.PEER),
    System("G.711, spanplc", f"{G711} ! {{path}} ! mulawdec ! spanplc", Group.PEER, 20),
    System("G.711, Appendix I", f"{G711} ! {{path}} ! {APPENDIX_I}", Group.PEER),
    red("G.711, RED", f"{G711} ! rtppcmupay", f"rtppcmudepay ! {APPENDIX_I}", 43.75),
    opus(64, fec=True),
    opus(32, fec=True),
    opus(16, fec=True),
    opus(8),
    # Too few bits for FEC, but an encoder that expects loss leans less on earlier packets.
    replace(
        opus(8),
        name="Opus 8k, expecting loss",
        fragment=f"{opus_encoder(8, False)} packet-loss-percentage=25 ! {{path}} ! {opus_decoder(False)}",
    ),
    opus(6),
    *(opus_red(32, distance) for distance in (1, 2, 3, 4)),
    libopus("Opus 20k, RED 1,2", 20, "1,2"),
    libopus("Opus 20k, RED 2,4", 20, "2,4"),
    libopus("Opus 15k, RED 1,2,3", 15, "1,2,3"),
    libopus("Opus 15k, RED 1,3,5", 15, "1,3,5"),
    libopus("Opus 64k, FEC, neural", 64, "fec"),
    libopus("Opus 16k, FEC, neural", 16, "fec"),
    libopus("Opus 8k, neural", 8, "none"),
    vocoder("G.729", "g729enc ptime=30", "g729dec"),
    red("G.729, RED", "g729enc ptime=30 ! rtpg729pay", "rtpg729depay ! g729dec", 65),
    vocoder("G.723.1 6.3k", "g7231enc bitrate=6300", "g7231dec"),
    vocoder("G.723.1 5.3k", "g7231enc bitrate=5300", "g7231dec"),
    vocoder("FS-1016", "fs1016enc", "fs1016dec"),
    vocoder("MELP", "melpenc", "melpdec"),
    on_two_paths("shadow, two paths", "scheme=shadow"),
    on_two_paths("opus, two paths", "codec=opus"),
    on_two_paths("spd, two paths", "scheme=spd"),
    on_two_paths("spd, pulse fill, two paths", "scheme=spd", "spd-fill=pulse concealment=extrapolate"),
    replace(
        opus(32, fec=True),
        name="Opus 32k, FEC, on both paths",
        fragment=f"{opus_encoder(32, True)} ! rtpopuspay ! tee name=s s. ! {{path}} ! f. s. ! {{path2}} ! f."
        f" funnel name=f forward-sticky-events=false ! {REORDER} ! rtpopusdepay ! {opus_decoder(True)}",
        group=Group.TWO_PATHS,
        rtp=True,
    ),
)


def from_user(text: str) -> System:
    name, _, fragment = (part.strip() for part in text.partition("="))
    if not name or "!" in name or "{path}" not in fragment:
        raise ReportError(f"--add {text}: write NAME=FRAGMENT, with {{path}} where packets cross the network")
    if any(system.name == name for system in SYSTEMS):
        raise ReportError(f"--add {name}: a built-in system has that name")
    is_ours = fragment.startswith(("mdcsplit", "lspinterleave"))
    return System(name, fragment, Group.USER, keeps_time=is_ours, rtp=bool(re.search(r"\brtp\w+pay\b", fragment)))
