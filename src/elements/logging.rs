//! Forwards what the plain Rust modules write with the `log` crate to the debug category `mdc`.

use std::sync::LazyLock;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| super::debug_category("mdc", "Decisions of the receivers and the playout"));

struct Logger;

fn level(level: log::Level) -> gst::DebugLevel {
    match level {
        log::Level::Error => gst::DebugLevel::Error,
        log::Level::Warn => gst::DebugLevel::Warning,
        log::Level::Info => gst::DebugLevel::Info,
        log::Level::Debug => gst::DebugLevel::Debug,
        log::Level::Trace => gst::DebugLevel::Trace,
    }
}

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        level(metadata.level()) <= CAT.threshold()
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            let file = gst::glib::GString::from(record.file().unwrap_or_default());
            let (level, line) = (level(record.level()), record.line().unwrap_or_default());
            CAT.log(
                None::<&gst::Object>,
                level,
                file.as_gstr(),
                "",
                line,
                *record.args(),
            );
        }
    }

    fn flush(&self) {}
}

/// A program that links this crate shares its `log` with it, so the choice of a logger is left to
/// that program.
pub fn install(plugin: &gst::Plugin) {
    if plugin.filename().is_some() && log::set_logger(&Logger).is_ok() {
        LazyLock::force(&CAT);
        log::set_max_level(log::LevelFilter::Trace);
    }
}
