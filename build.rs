use std::path::Path;

/// Optional reference material beside the checkout: other implementations' vectors, and speech.
const REFERENCE: &str = "../shared/vectors";

fn main() {
    gst_plugin_version_helper::info();

    // A test that needs the material is ignored without it, and so shows as skipped.
    println!("cargo::rustc-check-cfg=cfg(has_shared)");
    if Path::new(REFERENCE).is_dir() {
        println!("cargo::rustc-cfg=has_shared");
        // Watching a path that is not there would rebuild the crate every time.
        println!("cargo::rerun-if-changed={REFERENCE}");
        println!("cargo::rerun-if-changed=src");
    }
}
