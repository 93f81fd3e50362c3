//! The trainers that are written in Rust. `README.md` in this folder has their commands.

mod conceal_features;
mod layered;
mod shadow;
mod spd;
#[path = "../../tests/common/speech.rs"]
mod speech;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const USAGE: &str = "usage: train spd|shadow|layered-lsp|layered-gain NEW_FILE [FOLDER_OF_VOICES]";

/// Makes the text of a Rust file from the speech in a folder.
type Trainer = fn(&Path) -> io::Result<String>;

/// Puts the path into an error's message.
fn about(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

/// The entries of a folder, in order.
fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = folder.read_dir().map_err(about(folder))?;
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    Ok(paths)
}

fn is_wav(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "wav")
}

/// The WAV files of one voice, in order.
fn prompts(sounds: &Path, voice: &str) -> io::Result<Vec<PathBuf>> {
    let mut paths = entries(&sounds.join(voice))?;
    paths.retain(|path| is_wav(path));
    if paths.is_empty() {
        return Err(io::Error::other(format!("{voice} has no WAV files")));
    }
    Ok(paths)
}

fn run(arguments: &[&str]) -> io::Result<()> {
    let (name, out, sounds) = match *arguments {
        ["conceal-features", length] => {
            return conceal_features::answer(length.parse().map_err(io::Error::other)?);
        }
        [name, out] => (name, Path::new(out), speech::SOUNDS),
        [name, out, sounds] => (name, Path::new(out), sounds),
        _ => return Err(io::Error::other(USAGE)),
    };
    let train: Trainer = match name {
        "spd" => spd::train,
        "shadow" => shadow::train,
        "layered-lsp" => layered::lsp_tables,
        "layered-gain" => layered::gain_tables,
        _ => return Err(io::Error::other(USAGE)),
    };
    // Released packets decode only with the tables that they were coded with.
    if out.exists() {
        return Err(about(out)(io::Error::other(
            "a trainer never replaces a file",
        )));
    }
    let text = train(Path::new(sounds))?;
    let mut file = File::create_new(out).map_err(about(out))?;
    file.write_all(text.as_bytes())
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
