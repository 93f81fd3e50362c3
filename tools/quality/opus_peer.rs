//! The quality report's strongest peer: libopus itself, with none of the plugin's code.
//!
//! GStreamer's `opusdec` cannot turn on libopus's neural concealment, and `rtpredenc` sends only one
//! copy. This program codes 20 ms packets, loses some, and decodes the rest with both.
//!
//!     opus_peer SAMPLE_RATE BIT_RATE PROTECTION LOSSES < spoken.raw > heard.raw
//!
//! PROTECTION is `none`, `fec`, or how many packets later each RED copy leaves, such as `1,2`.
//! LOSSES has a digit for each packet, 1 for lost. The audio is 16-bit mono. The last line on
//! standard error gives the payload bytes, the frames without any copy, all frames, and the version.

use opusic_sys as opus;
use std::error::Error;
use std::ffi::CStr;
use std::io::{Read, Write};
use std::ptr::null_mut;

/// RFC 2198's headers, of the primary block and of each copy.
const RED_HEADER_BYTES: [usize; 2] = [1, 4];
const EXPECTED_LOSS_PERCENT: i32 = 25;
/// From this complexity on, the decoder conceals with its neural network.
const NEURAL_CONCEALMENT: i32 = 5;

type Outcome<T> = Result<T, Box<dyn Error>>;

fn encode(frames: &[&[i16]], rate: i32, bit_rate: i32, fec: bool) -> Outcome<Vec<Vec<u8>>> {
    // SAFETY: libopus checks the arguments, and accepts a null pointer for the error.
    let encoder =
        unsafe { opus::opus_encoder_create(rate, 1, opus::OPUS_APPLICATION_VOIP, null_mut()) };
    if encoder.is_null() {
        return Err("Opus does not have that sample rate".into());
    }
    for (request, value) in [
        (opus::OPUS_SET_BITRATE_REQUEST, bit_rate),
        (opus::OPUS_SET_COMPLEXITY_REQUEST, 10),
        (opus::OPUS_SET_INBAND_FEC_REQUEST, fec.into()),
        (
            opus::OPUS_SET_PACKET_LOSS_PERC_REQUEST,
            EXPECTED_LOSS_PERCENT * i32::from(fec),
        ),
    ] {
        // SAFETY: the encoder is valid, and each of these requests takes one integer.
        if unsafe { opus::opus_encoder_ctl(encoder, request, value) } != opus::OPUS_OK {
            return Err(format!("libopus refuses the value {value}").into());
        }
    }
    let packet = |frame: &&[i16]| {
        let mut packet = vec![0; 1275];
        // SAFETY: both lengths are those of their buffers.
        let length = unsafe {
            opus::opus_encode(
                encoder,
                frame.as_ptr(),
                frame.len() as i32,
                packet.as_mut_ptr(),
                packet.len() as i32,
            )
        };
        packet.truncate(length.try_into()?);
        Ok(packet)
    };
    frames.iter().map(packet).collect()
}

/// Each frame is a packet, which is empty if lost, and whether it is the next frame's, for its FEC.
fn decode(frames: &[(&[u8], bool)], rate: i32, size: usize) -> Outcome<Vec<i16>> {
    // SAFETY: as for the encoder.
    let decoder = unsafe { opus::opus_decoder_create(rate, 1, null_mut()) };
    if decoder.is_null() {
        return Err("libopus makes no decoder".into());
    }
    // SAFETY: the decoder is valid, and the request takes one integer. An old libopus refuses it.
    unsafe {
        opus::opus_decoder_ctl(
            decoder,
            opus::OPUS_SET_COMPLEXITY_REQUEST,
            NEURAL_CONCEALMENT,
        )
    };
    let mut heard = vec![0; frames.len() * size];
    for (&(packet, fec), out) in frames.iter().zip(heard.chunks_mut(size)) {
        // SAFETY: both lengths are those of their buffers. A length of 0 asks for concealment.
        let samples = unsafe {
            opus::opus_decode(
                decoder,
                packet.as_ptr(),
                packet.len() as i32,
                out.as_mut_ptr(),
                size as i32,
                fec.into(),
            )
        };
        usize::try_from(samples)?;
    }
    Ok(heard)
}

fn main() -> Outcome<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [rate, bit_rate, protection, losses] = &arguments[..] else {
        return Err("usage: opus_peer SAMPLE_RATE BIT_RATE PROTECTION LOSSES".into());
    };
    let (rate, fec) = (rate.parse()?, protection == "fec");
    let distances: Vec<usize> = match protection.as_str() {
        "none" | "fec" => Vec::new(),
        list => list.split(',').map(str::parse).collect::<Result<_, _>>()?,
    };
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes)?;
    let mut spoken: Vec<_> = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&pair| i16::from_le_bytes(pair))
        .collect();
    let size = (rate as usize / 50).max(1);
    spoken.resize(spoken.len().next_multiple_of(size), 0);
    let packets = encode(
        &spoken.chunks(size).collect::<Vec<_>>(),
        rate,
        bit_rate.parse()?,
        fec,
    )?;

    let arrives = |packet: usize| losses.as_bytes().get(packet) != Some(&b'1');
    let usable = |frame: usize| match packets.get(frame + 1) {
        _ if arrives(frame) || distances.iter().any(|distance| arrives(frame + distance)) => {
            (&packets[frame][..], false)
        }
        Some(next) if fec && arrives(frame + 1) => (&next[..], true),
        _ => (&[][..], false),
    };
    let frames: Vec<_> = (0..packets.len()).map(usable).collect();
    let heard = decode(&frames, rate, size)?;
    std::io::stdout().write_all(
        &heard
            .iter()
            .flat_map(|sample| sample.to_le_bytes())
            .collect::<Vec<_>>(),
    )?;

    let headers =
        RED_HEADER_BYTES[0] * distances.len().min(1) + RED_HEADER_BYTES[1] * distances.len();
    let sent: usize = packets
        .iter()
        .map(|packet| packet.len() * (1 + distances.len()) + headers)
        .sum();
    let missing = frames
        .iter()
        .filter(|(packet, _)| packet.is_empty())
        .count();
    // SAFETY: libopus returns a static string.
    let version = unsafe { CStr::from_ptr(opus::opus_get_version_string()) };
    eprintln!(
        "{sent} {missing} {} {}",
        frames.len(),
        version.to_string_lossy()
    );
    Ok(())
}
