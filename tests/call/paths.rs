//! Several paths, as request pads.

use crate::*;

fn paths(settings: &str, paths: &[&str]) -> String {
    let branches: String = paths
        .iter()
        .map(|path| format!("s. ! {path} ! m.  "))
        .collect();
    format!("mdcsplit name=s {settings}  {branches} mdcmerge name=m")
}

#[test]
fn any_number_of_paths_gives_exact_audio() {
    let samples = mulaw_speech(101);
    for settings in EXACT {
        for count in 1..=5 {
            for path in ["identity", "queue"] {
                let run = Run::audio(&samples, &paths(settings, &vec![path; count]));
                assert!(run.samples() == samples, "{settings} on {count} of {path}");
                assert_eq!(run.stat("m", "packets-late"), 0);
            }
        }
    }
}

#[test]
fn description_d_goes_to_pad_d_mod_p() {
    let fragment = "mdcsplit name=s scheme=interleave interleave-factor=4 s.src_0 ! queue ! fakesink s.src_7 ! queue ! fakesink s.src_3 ! queue";
    let run = Run::audio(&speech::speech(1280), fragment);
    let descriptions: Vec<_> = run
        .buffers
        .iter()
        .map(|packet| packet.map_readable().unwrap()[0] >> 4 & 3)
        .collect();
    assert_eq!(descriptions, [1, 1]);
}

#[test]
fn one_dead_path_does_not_stall_the_other() {
    let samples = speech::speech(24_000);
    for (settings, _) in SCHEMES {
        let told = Run::audio(
            &samples,
            &paths(settings, &["queue", "queue ! losssim loss=1"]),
        );
        assert_eq!(frames(&told)[2], 0, "{settings}");
        assert_eq!(told.samples().len(), samples.len(), "{settings}");
    }
    // The valve drops the end of the stream too.
    let told = Run::audio(&samples, &paths("", &["identity", "losssim loss=1"]));
    for dead in ["valve drop=true", "queue ! valve drop=true"] {
        let run = Run::audio(&samples, &paths("", &["identity", dead]));
        assert!(run.samples() == told.samples(), "{dead}");
    }
}

#[test]
fn a_short_stream_ends_although_a_path_never_speaks() {
    let run = Run::audio(
        &speech::speech(800),
        &paths("", &["identity", "valve drop=true"]),
    );
    assert_eq!(run.samples().len(), 800);
}

#[test]
fn the_output_does_not_depend_on_which_path_is_faster() {
    let samples = speech::speech(24_000);
    for (settings, _) in SCHEMES {
        let outputs = [(0, 0), (300, 0), (0, 300)].map(|(first, second)| {
            let path = |seed, sleep| {
                format!("queue ! identity sleep-time={sleep} ! losssim loss=0.3 seed={seed}")
            };
            Run::audio(
                &samples,
                &paths(settings, &[&path(1, first), &path(2, second)]),
            )
            .samples()
        });
        assert!(
            outputs[0] == outputs[1] && outputs[0] == outputs[2],
            "{settings}"
        );
    }
}

#[test]
fn paths_come_and_go_while_playing() {
    let samples = mulaw_speech(120);
    for settings in EXACT {
        let mut harness = harness(
            S16,
            &format!("mdcsplit name=s {settings} ! mdcmerge name=m"),
        );
        let (split, merge) = (child(&harness, "s"), child(&harness, "m"));
        for (index, buffer) in timed(&speech::to_bytes(&samples), 320, 16_000)
            .into_iter()
            .enumerate()
        {
            if index % 30 == 9 {
                split.link(&merge).unwrap();
            } else if index % 30 == 22 {
                let pad = split.src_pads().remove(index / 30 % 2);
                merge.release_request_pad(&pad.peer().unwrap());
                split.release_request_pad(&pad);
            }
            harness.push(buffer).unwrap();
        }
        let heard = finish(harness);
        assert!(
            speech::from_bytes(&concatenate(&heard)) == samples,
            "{settings}: {}",
            merge.property::<gst::Structure>("stats")
        );
    }
}

#[test]
fn a_pad_name_is_given_out_once() {
    init();
    for (element, name) in [("mdcsplit", "src_3"), ("mdcmerge", "sink_3")] {
        let element = gst::ElementFactory::make(element).build().unwrap();
        let pad = element.request_pad_simple(name).unwrap();
        assert_eq!(pad.name(), name);
        element.release_request_pad(&pad);
        assert_eq!(element.request_pad_simple(name).unwrap().name(), name);
    }
}
