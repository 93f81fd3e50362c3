//! Runs a test again in a process of its own, under GStreamer's leaks tracer.

use crate::common::{init, launch, net::wait_until, play};
use gst::prelude::*;
use std::mem::ManuallyDrop;
use std::process::Command;

const CHILD: &str = "MDC_SOAK_CHILD";
const VERDICT: &str = "live objects: ";

/// Fails if a GStreamer object outlives `test`.
pub fn isolated(test: fn()) {
    if let Some(leaked) = leaks_of(test) {
        assert_eq!(leaked, "[]");
    }
}

/// The types of the objects that outlive `test`. The new process itself gets `None`.
fn leaks_of(test: fn()) -> Option<String> {
    if std::env::var_os(CHILD).is_some() {
        init();
        test();
        eprintln!("{VERDICT}{:?}", live_objects());
        return None;
    }
    let thread = std::thread::current();
    let name = thread.name().expect("a test's thread has its name");
    // GLib's caches, and those that malloc has for each pooled thread, would keep what is freed.
    let output = Command::new(std::env::current_exe().unwrap())
        .args([name, "--exact", "--nocapture"])
        .env(CHILD, "1")
        .env("GST_TRACERS", "leaks")
        .env("G_SLICE", "always-malloc")
        .env("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0")
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stderr);
    eprint!("{text}");
    assert!(output.status.success());
    let verdict = text.lines().find_map(|line| line.strip_prefix(VERDICT));
    Some(verdict.expect("the test ran to its end").into())
}

fn live_objects() -> Vec<&'static str> {
    // A pooled thread lets go of its task only after the pad has joined it. This waits for them all.
    let cleanup = std::thread::spawn(gst::Task::cleanup_all);
    wait_until(|| cleanup.is_finished());

    let tracer = gst::active_tracers().into_iter().next();
    let tracer = tracer.expect("GStreamer has a leaks tracer");
    // The list holds no references of its own, and so must release none.
    let info = ManuallyDrop::new(tracer.emit_by_name::<gst::Structure>("get-live-objects", &[]));
    let list = info.get::<gst::ListRef>("live-objects-list").unwrap();
    let objects = list.iter().map(|entry| {
        let entry = entry.get::<&gst::StructureRef>().unwrap();
        entry.value("object").unwrap()
    });
    // The plugin and its factories belong to the registry, and the caps of pad templates to classes.
    let lasts = |object: &gst::glib::SendValue| {
        object.is::<gst::Plugin>() || object.is::<gst::PluginFeature>() || is_template_caps(object)
    };
    let leaked = objects.filter(|object| !lasts(object));
    leaked.map(|object| object.type_().name()).collect()
}

fn is_template_caps(object: &gst::glib::SendValue) -> bool {
    let factories = gst::Registry::get().features_by_plugin("mdc").into_iter();
    let mut templates = factories
        .filter_map(|feature| feature.downcast::<gst::ElementFactory>().ok())
        .flat_map(|factory| factory.static_pad_templates());
    object
        .get::<gst::Caps>()
        .is_ok_and(|caps| templates.any(|template| template.caps() == caps))
}

#[test]
fn a_task_that_is_never_released_is_found() {
    let leaked = leaks_of(|| {
        let call = launch("audiotestsrc num-buffers=5 ! mdcsplit ! mdcmerge ! fakesink");
        play(&call).unwrap();
        call.set_state(gst::State::Null).unwrap();
        std::mem::forget(gst::Task::builder(|_| {}).build());
    });
    assert!(leaked.is_none_or(|leaked| leaked == r#"["GstTask"]"#));
}
