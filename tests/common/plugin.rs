//! The plugin as a file, for tests that start other programs.

use std::path::PathBuf;

/// A folder with the library that was built for this test, and nothing else.
pub fn folder() -> PathBuf {
    let name = format!("libgstmdc{}", std::env::consts::DLL_SUFFIX);
    let library = std::env::current_exe().unwrap().with_file_name(&name);
    let folder = super::scratch("plugin");
    std::fs::create_dir_all(&folder).unwrap();
    // It is there already after the first test.
    let _ = std::os::unix::fs::symlink(library, folder.join(&name));
    assert!(folder.join(name).exists());
    folder
}
