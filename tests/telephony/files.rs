//! G.729 and G.723.1 in WAV files, as bare frames, and as Asterisk stores them.

use crate::common::speech::{snr, speech};
use crate::common::{Run, concatenate, launch, ms, play, scratch, tap};
use gst::prelude::*;

/// Three seconds, with a pause, as packets of one frame and as our decoder plays them.
fn coded(name: &str, options: &str) -> (Vec<gst::Buffer>, Vec<u8>) {
    let audio = [speech(8000), vec![0; 8000], speech(8000)].concat();
    let encoder = format!("{name}enc ptime=1 {options}");
    let heard = Run::audio(&audio, &format!("{encoder} ! {name}dec")).bytes();
    (Run::audio(&audio, &encoder).buffers.clone(), heard)
}

fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [
        name,
        &(body.len() as u32).to_le_bytes(),
        body,
        &[0][..body.len() % 2],
    ]
    .concat()
}

fn format(tag: u16, channels: u16) -> Vec<u8> {
    let fields = [tag, channels, 8000, 0, 1000, 0, 10, 0, 0];
    chunk(b"fmt ", &fields.map(u16::to_le_bytes).concat())
}

fn wav(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

/// The name, the content and the audio of every kind of file.
fn files() -> Vec<(&'static str, Vec<u8>, Vec<u8>)> {
    let ((g729, heard_g729), (packets, heard_g7231)) =
        (coded("g729", ""), coded("g7231", "dtx=true"));
    let (g729, g7231) = (concatenate(&g729), concatenate(&packets));
    let record = |packet: &gst::Buffer| {
        [
            &[0, 0, 0, 0, 0, packet.size() as u8],
            &packet.map_readable().unwrap()[..],
        ]
        .concat()
    };
    let (junk, tags) = (chunk(b"JUNK", &[0; 27]), chunk(b"LIST", &[0x55; 5000]));
    let unfinished = [chunk(b"data", &[]), g729.clone()].concat();
    vec![
        (
            "g729.wav",
            wav(&[
                junk,
                format(0x83, 1),
                tags.clone(),
                chunk(b"data", &g729),
                tags.clone(),
            ]),
            heard_g729.clone(),
        ),
        (
            "unfinished.wav",
            wav(&[format(0x83, 1), unfinished]),
            heard_g729.clone(),
        ),
        (
            "g7231.wav",
            wav(&[format(0x42, 1), chunk(b"data", &g7231), tags]),
            heard_g7231.clone(),
        ),
        ("bare-g729", g729.clone(), heard_g729.clone()),
        (
            "short.g729",
            g729[..50].to_vec(),
            heard_g729[..800].to_vec(),
        ),
        ("bare-g7231", g7231, heard_g7231.clone()),
        (
            "asterisk.g723",
            packets.iter().flat_map(record).collect(),
            heard_g7231,
        ),
    ]
}

fn player(name: &str, bytes: &[u8], fragment: &str) -> gst::Pipeline {
    let path = scratch(name);
    std::fs::write(&path, bytes).unwrap();
    launch(&format!(
        "filesrc location=\"{}\" {fragment} ! fakesink name=out",
        path.display()
    ))
}

fn heard(pipeline: &gst::Pipeline) -> Result<Vec<gst::Buffer>, String> {
    let output = tap(pipeline, "out");
    let result = play(pipeline);
    pipeline.set_state(gst::State::Null).unwrap();
    result.map(|()| output.lock().unwrap().clone())
}

#[test]
fn every_kind_of_file_plays_whole_from_a_disk_and_from_a_stream() {
    for (name, bytes, wanted) in files() {
        let mut fragments = vec![
            "! decodebin",
            "! decodebin3",
            "blocksize=77 ! queue ! vocoderparse ! decodebin",
        ];
        // The type finder goes by the extension only where it can read the file by itself.
        fragments.extend((name != "short.g729").then_some("blocksize=77 ! queue ! decodebin"));
        for fragment in fragments {
            let audio = heard(&player(name, &bytes, fragment)).expect(name);
            assert!(concatenate(&audio) == wanted, "{name} {fragment}");
        }
    }
}

#[test]
fn a_seek_lands_on_its_frame_whatever_the_sizes_before_it() {
    for (name, bytes, wanted) in files().into_iter().filter(|file| file.0 != "short.g729") {
        for fragment in ["! decodebin", "! queue ! decodebin"] {
            let pipeline = player(&format!("seek-{name}"), &bytes, fragment);
            pipeline.set_state(gst::State::Paused).unwrap();
            pipeline.state(ms(60_000)).0.unwrap();
            if name == "g729.wav" {
                assert_eq!(pipeline.query_duration(), Some(ms(3000)));
            }
            let output = tap(&pipeline, "out");
            pipeline
                .seek_simple(gst::SeekFlags::FLUSH, ms(2100))
                .unwrap();
            heard(&pipeline).unwrap();
            let output = output.lock().unwrap();
            assert_eq!(output[0].pts(), Some(ms(2100)), "{name} {fragment}");
            let [audio, wanted] = [&concatenate(&output), &wanted[2 * 16_800..]]
                .map(crate::common::speech::from_bytes);
            assert_eq!(audio.len(), wanted.len(), "{name} {fragment}");
            assert!(
                snr(&wanted[3200..], &audio[3200..]) > 15.0,
                "{name} {fragment}"
            );
        }
    }
}

#[test]
fn a_file_that_is_cut_anywhere_plays_to_the_cut_or_says_what_is_wrong() {
    for (name, bytes, _) in files() {
        for length in [1, 13, 30, 47, 61, bytes.len() - 3] {
            let cut = &bytes[..length.min(bytes.len())];
            if let Err(error) = heard(&player(&format!("cut-{name}"), cut, "! vocoderparse")) {
                assert!(
                    length < 100 && !error.contains("Internal") && !error.contains("hangs"),
                    "{name} {length}: {error}"
                );
            }
        }
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named_for_what_it_is() {
    let data = chunk(b"data", &[0; 100]);
    for (bytes, cause) in [
        (wav(&[format(0x83, 2), data.clone()]), "2 channels"),
        (wav(&[format(1, 1), data]), "Use wavparse"),
        (wav(&[format(0x42, 1)]), "no data chunk"),
        (
            crate::common::speech::to_bytes(&speech(4000)),
            "neither G.729 nor G.723.1",
        ),
    ] {
        let error = heard(&player("wrong", &bytes, "! vocoderparse")).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn other_files_are_not_taken_for_ours() {
    let audio = speech(40_000);
    let mut others = vec![vec![0; 4000], vec![0xff; 4000]];
    for encoder in [
        "wavenc",
        "mulawenc ! wavenc",
        "identity",
        "mulawenc",
        "alawenc",
        "flacenc",
        "fs1016enc",
        "melpenc",
    ] {
        let bytes = Run::audio(&audio, encoder).bytes();
        others.extend(bytes.chunks(2048).map(<[u8]>::to_vec));
    }
    for (index, bytes) in others.iter().enumerate() {
        let caps = gst::SliceTypeFind::type_find(bytes).1;
        assert!(
            caps.is_none_or(|caps| !caps.to_string().contains("vocoder")),
            "{index}"
        );
    }
}
