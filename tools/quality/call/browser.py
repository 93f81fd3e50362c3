"""Chromium as the receiver of a plain RTP stream on loopback, in a process of its own.

Given the sample rate, it prints the port on which it listens, and when its input closes, what was played.
Payload types are Chromium's: 0 PCMU, 8 PCMA, 9 G.722, 13 comfort noise, 111 Opus, 63 RED of Opus.
"""

import asyncio
import base64
import json
import re
import shutil
import sys
import time
from typing import Any

import aioice.ice
import numpy as np
from aiortc import RTCConfiguration, RTCPeerConnection, RTCSessionDescription
from playwright.async_api import async_playwright
from scipy.signal import resample_poly

HOST = "127.0.0.1"
FLAGS = [
    "--allow-loopback-in-peer-connection",
    "--autoplay-policy=no-user-gesture-required",
    "--disable-quic",
    "--disable-features=WebRtcHideLocalIpsWithMdns",
    "--disable-background-networking",
    "--disable-component-update",
]
OFFER = """async () => {
    window.peer = new RTCPeerConnection();
    window.played = [];
    peer.addTransceiver('audio', {direction: 'recvonly'});
    peer.ontrack = async ({track}) => {
        window.speaker = Object.assign(new Audio(), {srcObject: new MediaStream([track]), autoplay: true});
        for await (const audio of new MediaStreamTrackProcessor({track, maxBufferSize: 1000}).readable) {
            const samples = new Float32Array(audio.numberOfFrames);
            audio.copyTo(samples, {planeIndex: 0, format: 'f32-planar'});
            const now = performance.timeOrigin + performance.now();
            played.push([now, audio.sampleRate, Int16Array.from(samples, s => s * 32767)]);
            audio.close();
        }
    };
    await peer.setLocalDescription();
    return peer.localDescription.sdp;
}"""
PLAYED = """played.map(([time, rate, samples]) =>
    [time, rate, btoa(String.fromCharCode(...new Uint8Array(samples.buffer)))])"""


async def connect(page: Any, bridge: Any) -> Any:
    """Offers no candidate and answers with loopback only. The answer accepts every codec, from any SSRC."""
    aioice.ice.get_host_addresses = lambda **_: [HOST]
    offer = re.sub(r"a=candidate:.*\n", "", await page.evaluate(OFFER))
    sender = bridge.addTransceiver("audio", "sendonly").sender
    await bridge.setRemoteDescription(RTCSessionDescription(offer, "offer"))
    await bridge.setLocalDescription(await bridge.createAnswer())
    answer = re.sub(r"a=(ssrc|rtpmap|fmtp|extmap):.*\n", "", bridge.localDescription.sdp)
    answer = re.sub(r"(m=audio \S+ \S+) [\d ]+", r"\1 " + re.findall(r"m=audio \S+ \S+ ([\d ]+)", offer)[0], answer)
    answer += "".join(re.findall(r"a=(?:rtpmap|fmtp):.*\n", offer))
    await page.evaluate("sdp => peer.setRemoteDescription({type: 'answer', sdp})", answer)
    await page.wait_for_function("peer.connectionState == 'connected'")
    return sender.transport


def as_buffers(played: list[Any], rate: int) -> list[tuple[float, str]]:
    """Rows of (monotonic time at which it was due, samples in Base64), 10 ms each. Chromium's own clock paces them."""
    if not played:
        return []
    played = [row for row in played if row[1] == played[-1][1]]
    audio = np.frombuffer(b"".join(base64.b64decode(row[2]) for row in played), "<i2")
    audio = resample_poly(audio.astype(float), rate, played[-1][1]).clip(-32768, 32767).astype("<i2")
    rows = (base64.b64encode(row.tobytes()).decode() for row in audio.reshape(len(played), -1))
    times = np.array([row[0] for row in played]) / 1000 - time.time() + time.monotonic()
    ticks = np.arange(len(played)) / 100
    return list(zip((ticks + np.median(times - ticks)).tolist(), rows, strict=True))


async def main(rate: int) -> None:
    loop, bridge = asyncio.get_running_loop(), RTCPeerConnection(RTCConfiguration([]))
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = await browser.new_page()
        transport = await connect(page, bridge)

        packets: asyncio.Queue[bytes] = asyncio.Queue()

        class Forward(asyncio.DatagramProtocol):
            def datagram_received(self, data: bytes, _: object) -> None:
                packets.put_nowait(data)

        async def send() -> None:
            while True:
                await transport._send_rtp(await packets.get())

        listener, _ = await loop.create_datagram_endpoint(Forward, (HOST, 0))
        sending = loop.create_task(send())
        print(listener.get_extra_info("sockname")[1], flush=True)
        await loop.run_in_executor(None, sys.stdin.read)
        sending.cancel()
        print(json.dumps(as_buffers(await page.evaluate(PLAYED), rate)), flush=True)
        await bridge.close()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
