//! Sends the log lines of the plain Rust modules to the debug category `mdc`.

use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| super::debug_category("mdc", "Decisions to drop, wait, conceal or resync"));

struct Logger;

fn level(level: log::Level) -> gst::DebugLevel {
    match level {
        log::Level::Error => gst::DebugLevel::Error,
        log::Level::Warn => gst::DebugLevel::Warning,
        log::Level::Info => gst::DebugLevel::Info,
        log::Level::Debug => gst::DebugLevel::Debug,
        log::Level::Trace => gst::DebugLevel::Log,
    }
}

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        CAT.above_threshold(level(metadata.level()))
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            CAT.log(
                None::<&glib::Object>,
                level(record.level()),
                glib::GString::from(record.file().unwrap_or_default()).as_gstr(),
                record.module_path().unwrap_or_default(),
                record.line().unwrap_or_default(),
                *record.args(),
            );
        }
    }

    fn flush(&self) {}
}

/// A program that links this crate shares the `log` crate with it, so there the lines are left to
/// the program's own logger.
pub fn install(plugin: &gst::Plugin) {
    if plugin.filename().is_some() && log::set_logger(&Logger).is_ok() {
        log::set_max_level(log::LevelFilter::Trace);
    }
}
