//! The readers of `losssim`'s files. Each target but `trace` builds a file that gets past the
//! recognition of its format, and then damages it.

use crate::network::path::{Conditions, Path};
use crate::network::trace::{Delays, Losses, Reading};
use std::time::Duration;

/// Any file, as a `trace` and as a `delay-trace`. What is read must also replay.
pub fn trace(data: &[u8]) {
    let losses = Losses::parse(data, &mut Reading::default());
    let delays = Delays::parse(data, &mut Reading::default());
    for cause in [losses.as_ref().err(), delays.as_ref().err()]
        .into_iter()
        .flatten()
    {
        assert!((1..4000).contains(&cause.to_string().len()));
    }
    let mut path = Path::new(0, losses.ok(), delays.ok());
    for millis in [0, 0, 20, 45, 1000, 1 << 40] {
        let time = Duration::from_millis(millis);
        assert_eq!(
            path.send(&Conditions::default(), Some(time), 200).sent,
            time
        );
    }
}

/// Text of `words`, where the larger bytes stand for numbers.
fn text(start: &str, words: &[&str], data: &[u8]) {
    let word = |&byte: &u8| match words.get(usize::from(byte) % 64) {
        Some(word) => word.to_string(),
        None => (u32::from(byte) % 17)
            .pow(u32::from(byte) / 64 + 1)
            .to_string(),
    };
    trace(
        data.iter()
            .map(word)
            .fold(start.to_owned(), |text, word| text + &word)
            .as_bytes(),
    );
}

pub fn table(data: &[u8]) {
    const HEADERS: [&str; 6] = [
        "seq,lost",
        "sent_ms,delay_ms,duplicate_ms",
        "Sequence,Delta (ms),Skew",
        "frame.time_epoch,rtp.seq,rtp.timestamp",
        "seq,arrival_s",
        "sent_ns,arrival_s",
    ];
    let Some((choice, data)) = data.split_first() else {
        return;
    };
    let header = HEADERS[usize::from(*choice) % HEADERS.len()];
    let columns = header.split(',').count();
    // Whole rows, and few faults, as a row with a fault ends the reading.
    let cell = |&byte: &u8| match byte {
        250.. => ["", "-1", "1e300", "-1e300", "\"", "x"][usize::from(byte - 250)].into(),
        _ => (u32::from(byte) << (byte % 4 * 4)).to_string(),
    };
    let rows = data.chunks(columns).take(usize::from(*choice));
    let rows: Vec<_> = rows
        .map(|row| row.iter().map(cell).collect::<Vec<_>>().join(","))
        .collect();
    trace(format!("{header}\n{}", rows.join("\n")).as_bytes());
    text(
        header,
        &[
            "\n", ",", ",", "0", "1", ".", "-", "\"", " ", ";", "#", "\r",
        ],
        data,
    );
}

pub fn ping(data: &[u8]) {
    let both = ["\n", " time=", " ms\n", ".", ":\n", "<", "é"];
    let numbered = [
        "\nPING a (b): ",
        "\nicmp_seq=",
        "\ntimeout for icmp_seq ",
        " packets transmitted, ",
    ];
    text(
        "icmp_seq=1 time=1 ms\n",
        &[&both[..], &numbered].concat(),
        data,
    );
    text("time=1ms TTL=1\n", &both, data);
}

pub fn mahimahi(data: &[u8]) {
    let mut time = 0u32;
    let line = |&byte: &u8| {
        time = time.wrapping_add(u32::from(byte) << (byte % 8 * 2));
        format!("{time}\n")
    };
    trace(data.iter().map(line).collect::<String>().as_bytes());
}

/// An RTP packet in UDP and IPv4.
pub(crate) fn rtp_frame(ssrc: u8, payload_type: u8, sequence: u16, timestamp: u32) -> Vec<u8> {
    let ip = [
        0x45, 0, 0, 40, 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2,
    ];
    let udp = [0x13, 0x88, 0x13, ssrc, 0, 20, 0, 0];
    [
        &ip[..],
        &udp,
        &[0x80, payload_type],
        &sequence.to_be_bytes(),
        &timestamp.to_be_bytes(),
        &[0, 0, 0, ssrc],
    ]
    .concat()
}

/// A pcap or pcapng file of IP packets, each with its time in microseconds.
pub(crate) fn capture_file(frames: &[(u32, Vec<u8>)], is_pcapng: bool) -> Vec<u8> {
    const RAW_IP: u32 = 101;
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|word| word.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let mut file = match is_pcapng {
        true => words(&[
            0x0a0d_0d0a,
            28,
            0x1a2b_3c4d,
            1,
            !0,
            !0,
            28,
            1,
            20,
            RAW_IP,
            0,
            20,
        ]),
        false => words(&[0xa1b2_c3d4, 0x4_0002, 0, 0, 0xffff, RAW_IP]),
    };
    for (micros, frame) in frames {
        let size = frame.len() as u32;
        file.extend(match is_pcapng {
            true => [
                &words(&[6, size + 32, 0, 0, *micros, size, size])[..],
                frame,
                &words(&[size + 32]),
            ]
            .concat(),
            false => [
                &words(&[micros / 1_000_000, micros % 1_000_000, size, size])[..],
                frame,
            ]
            .concat(),
        });
    }
    file
}

pub fn capture(data: &[u8]) {
    let (packets, damage) = data.split_at(data.len() * 7 / 8);
    let (mut sequence, mut timestamp, mut micros) = (0u16, 0u32, 0u32);
    let frame = |&[kind, step, ticks, wait]: &[u8; 4]| {
        let wide = |byte: u8| u32::from(byte) << (byte % 4 * 8);
        sequence = sequence.wrapping_add(if step < 240 {
            step.into()
        } else {
            wide(step) as u16
        });
        timestamp = timestamp.wrapping_add(wide(ticks));
        micros = micros.wrapping_add(wide(wait));
        (
            micros,
            rtp_frame(kind / 128, kind % 2 * 96, sequence, timestamp),
        )
    };
    let frames: Vec<_> = packets.as_chunks().0.iter().map(frame).collect();
    let mut file = capture_file(&frames, data.len() % 2 == 1);
    trace(&file);
    for &[high, low, value] in damage.as_chunks().0 {
        let index = usize::from(u16::from_be_bytes([high, low])) % file.len();
        file[index] = value;
    }
    trace(&file);
}
