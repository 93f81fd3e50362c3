//! The plugin as a whole, and what holds for every one of its elements.

mod common;

use common::net::Live;
use common::{Run, scratch};
use gst::prelude::*;
use std::path::Path;

fn factories() -> Vec<gst::ElementFactory> {
    common::init();
    let features = gst::Registry::get().features_by_plugin("mdc").into_iter();
    let factories = Vec::from_iter(features.filter_map(|each| each.downcast().ok()));
    assert!(factories.len() > 20);
    factories
}

/// The warnings and errors of a pipeline, up to its first error or its end.
fn complaints(description: &str) -> Vec<String> {
    let live = Live::new(description);
    // After a link that failed, a short file may bring neither an error nor an end.
    let is_end = |message: &gst::Message| match message.view() {
        gst::MessageView::Warning(warning) => warning.error().message().contains("linking"),
        view => matches!(view, gst::MessageView::Error(_) | gst::MessageView::Eos(_)),
    };
    common::net::wait_until(|| live.messages.lock().unwrap().iter().any(is_end));
    let messages = live.messages.lock().unwrap();
    let texts = messages[..=messages.iter().position(is_end).unwrap()].iter();
    let texts = texts.filter_map(|message| match message.view() {
        gst::MessageView::Warning(warning) => Some(warning.error().to_string()),
        gst::MessageView::Error(error) => Some(error.error().to_string()),
        _ => None,
    });
    texts.collect()
}

/// The first error that an element posts when it is offered `caps`, or a buffer without any.
fn first_error(
    factory: &gst::ElementFactory,
    template: &str,
    caps: Option<&gst::Caps>,
) -> Option<String> {
    let (element, bus) = (
        factory.create().name("it").build().unwrap(),
        gst::Bus::new(),
    );
    element.set_bus(Some(&bus));
    if element.has_property("paths") {
        element.set_property("paths", common::net::free_address().to_string());
    }
    let pad = element
        .static_pad(template)
        .or_else(|| element.request_pad_simple(template))
        .unwrap();
    element.set_state(gst::State::Paused).unwrap();
    pad.send_event(gst::event::StreamStart::new("test"));
    match caps {
        Some(caps) => assert!(
            !pad.send_event(gst::event::Caps::new(caps)),
            "{} took {caps}",
            factory.name()
        ),
        None => {
            pad.send_event(gst::event::Segment::new(&gst::FormattedSegment::<
                gst::ClockTime,
            >::new()));
            let _ = pad.chain(gst::Buffer::from_slice([0; 320]));
        }
    }
    let error = bus.pop_filtered(&[gst::MessageType::Error]);
    element.set_state(gst::State::Null).unwrap();
    match error?.view() {
        gst::MessageView::Error(error) => Some(error.error().to_string()),
        _ => None,
    }
}

#[test]
fn every_element_names_the_caps_that_it_refuses() {
    for factory in factories() {
        for template in factory.static_pad_templates() {
            let (name, taken) = (template.name_template(), template.caps());
            if template.direction() != gst::PadDirection::Sink || taken.is_any() {
                continue;
            }
            let mut cases = vec![(gst::Caps::new_empty_simple("audio/mpeg"), "not audio/mpeg")];
            for (field, value, cause) in [
                ("channels", 2, "not 2 channels"),
                ("rate", 96_000, "not a rate of 96000 Hz"),
                ("clock-rate", 90_000, "not clock-rate=90000"),
            ] {
                let mut caps = taken.clone();
                caps.fixate();
                caps.make_mut().set(field, value);
                cases.extend((!caps.can_intersect(&taken)).then_some((caps, cause)));
            }
            for (caps, cause) in cases {
                let error = first_error(&factory, name, Some(&caps)).unwrap_or_default();
                assert!(
                    error.starts_with("it takes") && error.contains(cause),
                    "{}, {caps}: {error}",
                    factory.name()
                );
            }
            if taken
                .iter()
                .any(|each| each.has_name("audio/x-raw") || each.has_name("audio/x-mdc"))
            {
                let error = first_error(&factory, name, None).unwrap_or_default();
                assert!(
                    error.contains("without caps"),
                    "{}: {error}",
                    factory.name()
                );
            }
        }
    }
}

#[test]
fn the_first_complaint_names_the_cause_and_the_element_to_insert() {
    let file = |name: &str, caps: &str| {
        let path = scratch(name).display().to_string();
        assert!(complaints(&format!("audiotestsrc num-buffers=4 ! audio/x-raw,{caps} ! wavenc ! filesink location=\"{path}\"")).is_empty());
        format!("filesrc location=\"{path}\" ! wavparse")
    };
    let stereo = file("stereo.wav", "format=S16LE,rate=8000,channels=2");
    let cd = file("cd.wav", "format=S16LE,rate=44100,channels=2");
    let float = file("float.wav", "format=F32LE,rate=8000,channels=1");
    let channels = "it takes 1 channel, not 2 channels. Insert `audioconvert` before it";
    let rate =
        "it takes a rate of 8000 Hz, not a rate of 44100 Hz. Insert `audioresample` before it";
    for (description, wanted) in [
        (format!("{stereo} ! mdcsplit name=it"), channels),
        (format!("{stereo} ! queue ! mdcsplit name=it"), channels),
        (
            format!("{cd} ! mdcsplit name=it"),
            "Insert `audioconvert ! audioresample` before it",
        ),
        (format!("{cd} ! audioconvert ! mdcsplit name=it"), rate),
        (
            stereo.replace("wavparse", "decodebin ! mdcsplit name=it"),
            channels,
        ),
        (
            cd.replace("wavparse", "decodebin ! audioconvert ! mdcsplit name=it"),
            rate,
        ),
        (
            format!("{cd} ! queue ! audioconvert ! g729enc name=it"),
            rate,
        ),
        (
            format!("{float} ! melpenc name=it"),
            "format=S16LE, not format=F32LE. Insert `audioconvert`",
        ),
        (
            format!("{float} ! spdencode name=it"),
            "not audio/x-raw. Insert an encoder before it",
        ),
        (
            "audiotestsrc ! mdcsplit ! mdcmerge ! audio/x-raw,rate=48000".into(),
            "8000 Hz",
        ),
        (
            "audiotestsrc ! mdcsplit name=it ! audio/x-mdc,scheme=spd".into(),
            "The element after it takes scheme=spd, not scheme=shadow",
        ),
    ] {
        let complaints = complaints(&format!("{description} ! fakesink"));
        assert!(
            complaints[0].contains(wanted),
            "{description}: {complaints:?}"
        );
    }
    for fragment in [
        "mdcsplit ! mdcmerge ! spdencode ! spddecode ! g711plc",
        "queue ! g729enc ! g729dec ! audioresample ! audio/x-raw,rate=48000",
    ] {
        let description = format!("{cd} ! audioconvert ! audioresample ! {fragment} ! fakesink");
        assert_eq!(complaints(&description), [""; 0]);
        assert_eq!(
            complaints(&description.replace("wavparse", "decodebin")),
            [""; 0]
        );
    }
}

#[test]
fn default_packets_fit_the_mtu_and_larger_ones_are_warned_of_once() {
    common::init();
    let sender = gst::ElementFactory::make("mdcsplit").build().unwrap();
    let nicks = |property: &str| {
        let class =
            gst::glib::EnumClass::with_type(sender.property_type(property).unwrap()).unwrap();
        Vec::from_iter(class.values().iter().map(|value| value.nick().to_owned()))
    };
    let mut tried = 0;
    for (scheme, codec) in nicks("scheme")
        .iter()
        .flat_map(|scheme| nicks("codec").into_iter().map(move |codec| (scheme, codec)))
    {
        for rate in [8000, 34_600, 34_700, 48_000] {
            let caps = common::S16.replace("8000", &rate.to_string());
            let noise = Vec::from_iter((0..rate / 2).map(|n: u64| (n * n * n % 251) as u8));
            let fragment = format!("mdcsplit scheme={scheme} codec={codec} ! rtpmdcpay");
            if let Ok(run) = Run::new(&caps, common::timed(&noise, 2000, 2 * rate), &fragment) {
                assert!(
                    run.buffers.iter().all(|packet| packet.size() <= 1400),
                    "{fragment} at {rate}"
                );
                tried += 1;
            }
        }
    }
    assert!(tried > 40, "{tried}");
    let long = complaints(
        "audiotestsrc num-buffers=9 ! audio/x-raw,rate=48000 ! mdcsplit scheme=interleave ptime=20 ! rtpmdcpay ! fakesink",
    );
    assert!(
        matches!(&long[..], [text] if text.contains("1934 bytes exceeds the MTU of 1400")),
        "{long:?}"
    );
}

/// The text of every file in a folder and below it.
fn sources(folder: &Path) -> String {
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .map(|path| std::fs::read_to_string(&path).unwrap_or_else(|_| sources(&path)))
        .collect()
}

#[test]
fn every_element_has_a_section_comment_with_a_pipeline_that_uses_it() {
    let sources = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/elements"));
    let is_documented = |name: &str| {
        let rest = sources
            .split_once(&format!("SECTION:element-{name}\n"))
            .unwrap_or_default()
            .1;
        let comment = rest
            .lines()
            .take_while(|line| line.starts_with("//!") || line.starts_with(" *"));
        let mut pipeline = comment
            .flat_map(str::split_whitespace)
            .skip_while(|word| *word != "gst-launch-1.0");
        pipeline.any(|word| word == name)
    };
    let mut names = Vec::from_iter(factories().iter().map(|factory| factory.name()));
    names.retain(|name| !is_documented(name));
    assert_eq!(names, [""; 0]);
}
