//! The plugin as a whole.

mod common;

#[test]
fn the_plugin_registers_under_its_name() {
    common::init();
    assert!(gst::Registry::get().find_plugin("mdc").is_some());
}
