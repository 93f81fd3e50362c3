use super::*;
use std::fmt::Write;

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn every_form_gives_the_same_pattern() {
    let forms: &[&[u8]] = &[
        b"0\n1\n1\n0\n",
        b"0110",
        b"0,1,1,0,",
        b"0; 1; 1; 0\n;;;\n",
        b"0 1\t1  0",
        b",0,1\n,1,0\n",
        b"0.0\n1.0\n1.000000000000000000e+00\n0E+00\n",
        b"0\r\n1\r\n\r\n1\r\n0\r\n\x1a",
        b"0\r1\r1\r0\r",
        b"\xef\xbb\xbf01\n\xef\xbb\xbf10",
        b"# 1 is lost\n0 // 1\n1 # 0\n10\n",
        b"lost\n0\n1\n1\n0\n",
        b"10 % loss, run 1\n0110",
        b"run 2011-01-01 10:10\n0110",
        b" kb/s\n0110",
        b"Pertes mesur\xe9es\n0110",
        b"sep=;\n\"lost\"\n\"0\";\"1\";\"1\";\"0\"",
        &utf16(
            "\u{feff}Verluste ü\r\n0\r\n1\r\n1\r\n0\r\n",
            u16::to_le_bytes,
        ),
        &utf16("\u{feff}0,1,1,0", u16::to_be_bytes),
        &utf16("0110", u16::to_le_bytes),
        &utf16("0110", u16::to_be_bytes),
        b"\x21\x6b\x20\x6b\x20\x6b\x21\x6b",
        b"\x6b\x21\x6b\x20\x6b\x20\x6b\x21",
        b"\x21\x20\x20\x21",
        b"Two words\n0 1\n1 0\n",
        b"0 = received\n0110",
        b"received\n1\n0\n0\n1\n",
        b"# Packets received\n1,0,0,1",
        b"not_received\n0\n1\n1\n0\n",
        b"seq,lost\n0,0\n1,1\n2,1\n3,0\n",
        b"sent,lost\n1,0\n1,1\n1,1\n1,0\n",
        b"Run 7\nTuesday\n\n\"Seq\";\"Note\";\"Arrived\"\n7;\"a; b\";TRUE\n8;;FALSE\n;;\n9;;no\n10;;1,0\n",
        b",isLost\n0,False\n1,True\n2,True\n3,False\n",
        b"seq  lost\n65534 0\n65535 1\n1 0\n",
        b"sequence\n7\n10\n",
        b"seq\trtt_ms\n1\t12,5\n2\t\n3\tNaN\n4\t9\n",
    ];
    for form in forms {
        let parsed =
            Losses::parse(form, &mut Reading::default()).map_err(|cause| cause.to_string());
        let expected = Ok(Losses(vec![false, true, true, false]));
        assert_eq!(parsed, expected, "{}", form.escape_ascii());
    }
}

#[test]
fn anything_else_is_an_error_with_its_place_and_cause() {
    let faults: &[(&[u8], &str, &str)] = &[
        (b"", "line 1:", "without any"),
        (b"title\n# nothing\n", "line 2:", "without any"),
        (b"0\r\n1\r\n2\r\n", "line 3:", "\"2\""),
        (b"0\r\r0.5\r", "line 3:", "\"0.5\""),
        (b"0,1,,0\n", "line 1:", "empty cell"),
        (b"0;1\n;1\n", "line 2:", "empty cell"),
        (b"#N/A\n1\n", "line 1:", "#N/A"),
        (b"0,#DIV/0!,1\n", "line 1:", "#DIV/0!"),
        (b"0\n1e1\n", "line 2:", "1e1"),
        (b"0\n-1\n", "line 2:", "\"-1\""),
        (b"0\nlost\n1\n", "line 2:", "\"lost\""),
        (b"title\nmore\n0\n", "line 2:", "\"more\""),
        (b"0101x0101\n01\n", "line 1:", "\"0101x0101\""),
        (b"0,1,lost,0\n01\n", "line 1:", "\"lost\""),
        (b"lost 0101010101\n01\n", "line 1:", "\"lost\""),
        (b"2\n0\n", "line 1:", "\"2\""),
        (
            b"seq,state\n0,0\n1,1\n",
            "line 1:",
            "\"seq\", \"state\", but need one of lost",
        ),
        (
            b"Received (1 = yes)\n1\n0\n",
            "line 1:",
            "found the columns",
        ),
        (b"seq,lost\n\n0,0\n1,2\n", "line 4:", "\"2\""),
        (b"seq,lost\n0,0\n1,\n", "line 3:", "0 or 1"),
        (b"seq,lost\n0,0\n0,1\n", "line 3:", "not come before"),
        (b"seq,lost\n0,0\n1,\"0\n2,1\n", "line 3:", "closing quote"),
        (b"seq,delay\n0,1,5\n1,2,5\n", "line 2:", "more cells"),
        (b"delay\n3\n-2\n", "line 3:", "\"-2\""),
        (b"\x1f\x8b\x08", "it is", "gzip"),
        (b"RIFF\x01\x02WAVE\n01", "line 1:", "RIFF"),
        (b"0\x001\x000", "line 1:", "\u{fffd}"),
        (b"\x21\x6b\x50\x00\x7f\x00", "word 2:", "0x0050"),
        (b"\x21\x6b\x20\x6b\x21", "word 3:", "half a word"),
    ];
    for (bytes, place, cause) in faults {
        let text = Losses::parse(bytes, &mut Reading::default())
            .unwrap_err()
            .to_string();
        assert!(text.starts_with(place) && text.contains(cause), "{text}");
    }
}

/// The delay in ms, or -1, of packets that are sent at these times.
fn replayed(file: &[u8], reading: &mut Reading, times: impl IntoIterator<Item = u64>) -> Vec<f64> {
    let Delays::Packets(mut timeline) = Delays::parse(file, reading).unwrap() else {
        panic!("read as a Mahimahi trace");
    };
    let delay = |(packet, sent)| match timeline.replay(packet, Duration::from_millis(sent)) {
        Outcome::Lost => -1.0,
        Outcome::Arrives { delay, .. } => (delay.as_secs_f64() * 1e5).round() / 1e2,
    };
    (0..).zip(times).map(delay).collect()
}

fn every_20_ms(file: &str, count: u64) -> Vec<f64> {
    replayed(
        file.as_bytes(),
        &mut Reading::default(),
        (0..count).map(|packet| 20 * packet),
    )
}

#[test]
fn a_list_of_delays_goes_by_sending_time_whatever_the_packet_rate() {
    let at = |times: &[u64]| replayed(b"5\n-1\n7.5\n", &mut Reading::default(), times.to_vec());
    assert_eq!(
        at(&[0, 10, 20, 30, 40, 50, 60]),
        [5.0, 5.0, -1.0, -1.0, 7.5, 7.5, 5.0]
    );
    assert_eq!(at(&[0, 30, 60, 100]), [5.0, -1.0, 5.0, 7.5]);
    assert_eq!(at(&[0, 13, 48, 53]), [5.0, -1.0, 7.5, 5.0]);
}

#[test]
fn ping_reads_alike_from_every_system() {
    for output in [
        "$ ping -c 5 -D a\nPING a (192.0.2.1) 56(84) bytes of data.\n\
         [17.02] 64 bytes from a (192.0.2.1): icmp_seq=2 ttl=57 time=21.0 ms\n\
         From 192.0.2.9 icmp_seq=3 Destination Host Unreachable\n\
         [17.06] 64 bytes from a (192.0.2.1): icmp_seq=4 ttl=57 time=2400 ms\n\n\
         --- a ping statistics ---\n5 packets transmitted, 2 received, 60% packet loss, time 80ms\n\
         rtt min/avg/max/mdev = 21.0/1210.5/2400.0/1189.5 ms\n",
        "PING a (192.0.2.1): 56 data bytes\nRequest timeout for icmp_seq 0\n\
         64 bytes from 192.0.2.1: icmp_seq=1 ttl=53 time=21.000 ms\n\
         Request timeout for icmp_seq 2\nRequest timeout for icmp_seq 3\n\
         64 bytes from 192.0.2.1: icmp_seq=3 ttl=53 time=2400.000 ms\n^C\n\
         --- a ping statistics ---\n5 packets transmitted, 2 packets received, 60.0% packet loss\n",
        "C:\\>ping a\r\n\r\nPinging a [192.0.2.1] with 32 bytes of data:\r\nRequest timed out.\r\n\
         Reply from 192.0.2.1: bytes=32 time=21ms TTL=57\r\n\
         Reply from 192.0.2.9: Destination host unreachable.\r\n\
         Reply from 192.0.2.1: bytes=32 time=2400ms TTL=57\r\nGeneral failure.\r\n\r\n\
         Ping statistics for 192.0.2.1:\r\n    Packets: Sent = 5, Received = 3, Lost = 2 (40% loss),\r\n\
         Approximate round trip times in milli-seconds:\r\n    Minimum = 21ms, Maximum = 2400ms\r\nControl-C\r\n",
        "Ping wird ausgeführt für a mit 32 Bytes Daten:\nZeitüberschreitung der Anforderung.\n\
         Antwort von 2001:db8::1: Zeit=21ms\nZeitüberschreitung der Anforderung.\n\
         Antwort von 2001:db8::1: Zeit=2400ms\nAllgemeiner Fehler.\n\nPing-Statistik für a:\n Pakete: Gesendet = 5\n",
    ] {
        assert_eq!(
            every_20_ms(output, 7),
            [-1.0, 10.5, -1.0, 1200.0, -1.0, -1.0, 10.5],
            "{output}"
        );
    }
}

#[test]
fn tables_of_times_read_alike() {
    // The third packet is lost, and the second is overtaken by the fourth.
    for table in [
        "delay (s)\n0\n0.05\n-1\n0.002\n0.001\n",
        "sent_ms,arrival_ms\n100,900\n120,970\n140,\n160,962\n180,981\n",
        "frame.time_epoch\trtp.seq\trtp.timestamp\n\
         1700000000.000\t65535\t0\n1700000000.062\t2\t2880\n1700000000.070\t0\t960\n1700000000.081\t3\t3840\n",
        "\"Packet\",\"Sequence\",\"Delta (ms)\",\"Jitter (ms)\",\"Skew\",\"Bandwidth\",\"Marker\",\"Status\"\n\
         \"Stream 0\"\n1,7,0,0,0,1.6,true,\"OK\"\n2,10,62,0.1,-2,3.2,false,\"Wrong sequence number\"\n\
         4,8,8,3,-50,4.8,false,\"Wrong sequence number\"\n6,11,11,6,-1,6.4,false,\"OK\"\n\n\
         \"Stream 1\"\n3,1,0,0,0,1.6,true,\"OK\"\n",
        "Forward\nPacket,Sequence,Time stamp,Delta (ms),Jitter (ms),Skew(ms),IP BW (kbps),Marker,Status\n\
         1,7,0,0.00,0.00,0.00,1.6,,[ Ok ],02/15/2010 14:58:29.639,200\n2,10,480,62.00,0.1,-2.00,3.2,,[ Ok ],,200\n\
         4,8,160,8.00,3,-50.00,4.8,,Wrong sequence nr.,,200\n6,11,640,11.00,6,-1.00,6.4,,[ Ok ],,200\n",
    ] {
        assert_eq!(
            every_20_ms(table, 6),
            [0.0, 50.0, -1.0, 2.0, 1.0, 0.0],
            "{table}"
        );
    }
}

#[test]
fn a_capture_gives_the_chosen_stream_at_any_clock_rate() {
    use crate::fuzzing::network::{capture_file, rtp_frame};
    let delay = |packet: u32| {
        if packet % 10 == 3 {
            -1.0
        } else {
            f64::from(packet % 7 * 11)
        }
    };
    for (is_pcapng, payload_type, ticks) in [(false, 0, 160), (true, 111, 960), (false, 96, 882)] {
        let mut frames = Vec::new();
        for packet in (0..200).filter(|&packet| delay(packet) >= 0.0) {
            let sequence = (packet + 65_500) as u16;
            let frame = rtp_frame(
                1,
                payload_type,
                sequence,
                (packet * ticks).wrapping_sub(9000),
            );
            frames.push((20_000 * packet + 1000 * delay(packet) as u32, frame));
        }
        frames.extend((0..50).map(|packet| {
            (
                20_000 * packet,
                rtp_frame(2, 8, packet as u16, 160 * packet),
            )
        }));
        frames.sort();
        let file = capture_file(&frames, is_pcapng);
        let times = || (0..200).map(|packet| 20 * packet);

        let mut reading = Reading::default();
        assert_eq!(
            replayed(&file, &mut reading, times()),
            (0..200).map(delay).collect::<Vec<_>>()
        );
        assert!(
            reading.warnings[0]
                .contains("SSRC 0x00000002 from 192.0.2.1:5000 to 192.0.2.2:4866 (50 packets)")
        );
        for name in ["0x2", "4866"] {
            let mut reading = Reading {
                stream: Some(name.into()),
                ..Reading::default()
            };
            assert_eq!(
                replayed(&file[..file.len() - 5], &mut reading, times()),
                [0.0; 200]
            );
            assert!(reading.warnings[0].contains("cut short"));
        }
        reading.stream = Some("5004".into());
        assert!(
            Delays::parse(&file, &mut reading)
                .unwrap_err()
                .to_string()
                .contains("0x00000001")
        );
    }
}

#[test]
fn gaps_cannot_make_a_small_file_large() {
    let mut table = String::from("seq\n");
    (0..1000).for_each(|row| writeln!(table, "{}", row * 2900).unwrap());
    assert!(matches!(
        Losses::parse(table.as_bytes(), &mut Reading::default()),
        Err(Cause::Sparse)
    ));
}
