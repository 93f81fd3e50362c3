//! Runs every `gst-launch-1.0` command of the README and `docs/`, and the scripts of `pipelines/`.
//!
//! A page's commands run in order in a folder that holds `speech.wav`. A test source and a file stand
//! in for the sound card, and a loopback address for `HOST`. The commands of a code block that uses
//! the network run together, and those that never end are stopped.

mod common;

use common::speech::{read_wav, speech_file};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const LAUNCH: &str = "gst-launch-1.0";
const SPEECH_SAMPLES: usize = 2 * 8000;
/// The exit status of `timeout` when it stopped its command.
const STOPPED: i32 = 124;

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for path in folder.read_dir().unwrap().map(|each| each.unwrap().path()) {
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|each| each == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}

/// A fresh folder that holds `speech.wav`.
fn workplace(name: &str) -> PathBuf {
    let folder = common::scratch(name);
    let _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    let mut wav = std::fs::read(speech_file()).unwrap();
    assert_eq!(&wav[36..40], b"data");
    let size = 2 * SPEECH_SAMPLES as u32;
    wav.truncate(44 + size as usize);
    wav[4..8].copy_from_slice(&(36 + size).to_le_bytes());
    wav[40..44].copy_from_slice(&size.to_le_bytes());
    std::fs::write(folder.join("speech.wav"), wav).unwrap();
    folder
}

fn command(program: impl AsRef<Path>, folder: &Path) -> Command {
    let mut command = Command::new(program.as_ref());
    command
        .current_dir(folder)
        .env("MDC_PLUGIN_DIR", common::plugin::folder())
        .env("GST_PLUGIN_PATH", common::plugin::folder())
        .env("GST_REGISTRY", common::scratch("registry.bin"))
        .env_remove("MDC_OUTPUT_DIR")
        .stdin(Stdio::null());
    command
}

fn printed(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into()
}

/// Pipelines that stand together on a page.
#[derive(Debug, Default, PartialEq)]
struct Block {
    /// The lines of the page so far that set shell variables.
    variables: String,
    pipelines: Vec<String>,
}

fn blocks(page: &str) -> Vec<Block> {
    let is_pipeline = |text: &&str| text.contains(LAUNCH) && text.contains(" ! ");
    let (mut blocks, mut variables) = (Vec::new(), String::new());
    for (index, part) in page.replace("\\\n", " ").split("```").enumerate() {
        let is_prose = index % 2 == 0;
        let mut pipelines = Vec::new();
        for line in part.lines().map(str::trim) {
            let name = line.split_once('=').map_or("", |(name, _)| name);
            let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            if is_prose {
                pipelines.extend(line.split('`').filter(is_pipeline).map(String::from));
            } else if is_pipeline(&line) {
                pipelines.push(line.trim_end_matches('&').into());
            } else if part.starts_with("sh\n") && is_name && !name.is_empty() {
                variables += &format!("{line}\n");
            }
        }
        if !pipelines.is_empty() {
            let variables = variables.clone();
            blocks.push(Block {
                variables,
                pipelines,
            });
        }
    }
    blocks
}

fn uses_network(pipeline: &str) -> bool {
    let elements = ["udpsrc", "udpsink", "mdcrtpsrc", "mdcrtpsink", "sdpdemux"];
    elements.iter().any(|element| pipeline.contains(element))
}

/// The pipeline without sound cards, and with `address` for every host.
fn adapted(pipeline: &str, address: &str) -> String {
    let mut text = pipeline
        .replace("autoaudiosrc", "audiotestsrc is-live=true")
        .replace(
            "autoaudiosink",
            "filesink location=played buffer-mode=unbuffered",
        );
    for host in ["HOST", "0.0.0.0", "127.0.0.1", "localhost"] {
        text = text.replace(host, address);
    }
    for word in text.split_whitespace() {
        if let Some(("host" | "address" | "paths" | "clients", hosts)) = word.split_once('=') {
            let mut hosts = hosts
                .split([',', '"', '\''])
                .filter(|host| !host.is_empty());
            let is_ours = |host: &str| host.split(':').next() == Some(address);
            assert!(hosts.all(is_ours), "write HOST for the hosts of {pipeline}");
        }
    }
    text.replace("udpsrc ", &format!("udpsrc address={address} "))
        .replace("udpsink ", &format!("udpsink host={address} "))
}

/// Runs the pipelines at the same time, and returns what went wrong.
fn run_together(
    pipelines: &[String],
    variables: &str,
    folder: &Path,
    address: &str,
) -> Vec<String> {
    let has = |elements: &[&str], pipeline: &str| elements.iter().any(|e| pipeline.contains(e));
    let receivers = ["udpsrc", "mdcrtpsrc", "sdpdemux"];
    let run = |pipeline: &String| {
        let is_endless = has(&receivers, pipeline) || pipeline.contains("autoaudiosrc");
        let limit = if is_endless { 4 } else { 120 };
        let bounded = format!("timeout --kill-after=60 --foreground {limit} {LAUNCH}");
        let script = variables.to_owned() + &adapted(pipeline, address).replace(LAUNCH, &bounded);
        let output = command("bash", folder)
            .args(["-euo", "pipefail", "-c", &script])
            .output()
            .unwrap();
        let ended = output.status.success() || is_endless && output.status.code() == Some(STOPPED);
        let complaints = String::from_utf8_lossy(&output.stderr);
        let is_quiet = !has(&["ERROR", "WARNING", "CRITICAL"], &complaints);
        (!ended || !is_quiet).then(|| format!("{pipeline}\n{}: {complaints}", output.status))
    };
    let played = folder.join("played");
    let _ = std::fs::remove_file(&played);
    let mut faults: Vec<_> = std::thread::scope(|scope| {
        let threads = pipelines.iter().map(|each| scope.spawn(|| run(each)));
        let threads: Vec<_> = threads.collect();
        let results = threads.into_iter().map(|thread| thread.join().unwrap());
        results.flatten().collect()
    });
    let all = pipelines.join("\n");
    let has_input = !has(&receivers, &all) || has(&["udpsink", "mdcrtpsink"], &all);
    let has_sound = std::fs::read(played).is_ok_and(|bytes| bytes.iter().any(|&byte| byte != 0));
    if all.contains("autoaudiosink") && has_input && !has_sound {
        faults.push(format!("{all}\nplayed nothing"));
    }
    faults
}

#[test]
fn every_pipeline_of_the_manual_runs() {
    let mut pages = files(&Path::new(ROOT).join("docs"), "md");
    pages.push(Path::new(ROOT).join("README.md"));
    // An address that no other run has, so that the pages' ports are free.
    let [_, _, high, low] = std::process::id().to_be_bytes();
    let address = format!("127.{high}.{low}.2");
    let (mut count, mut faults) = (0, Vec::new());
    for page in pages {
        let folder = workplace("manual");
        for block in blocks(&std::fs::read_to_string(&page).unwrap()) {
            let all = block.pipelines.len();
            let is_call = block.pipelines.iter().any(|each| uses_network(each));
            for pipelines in block.pipelines.chunks(if is_call { all } else { 1 }) {
                let found = run_together(pipelines, &block.variables, &folder, &address);
                let placed = |fault| format!("{}: {fault}", page.display());
                faults.extend(found.into_iter().map(placed));
            }
            count += all;
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
    assert!(count >= 5, "only {count} pipelines were found");
}

#[test]
fn pipelines_are_found_in_prose_and_in_blocks_and_a_broken_one_fails() {
    let page = "See `gst-launch-1.0 -m` or `gst-launch-1.0 fakesrc ! nosuchsink`.\n\
        ```sh\ncargo build\nN=1\ngst-launch-1.0 fakesrc num-buffers=$N \\\n! fakesink &\n```\n";
    let folder = workplace("examples");
    let faults = blocks(page).into_iter().map(|block| {
        assert_eq!(block.pipelines.len(), 1);
        run_together(&block.pipelines, &block.variables, &folder, "127.0.0.1").len()
    });
    assert_eq!(faults.collect::<Vec<_>>(), [1, 0]);
}

fn script(name: &str) -> PathBuf {
    Path::new(ROOT).join("pipelines").join(name)
}

#[test]
fn each_scheme_has_a_script_that_turns_speech_into_speech() {
    let folder = workplace("scripts");
    let mut output = String::new();
    for path in files(&script(""), "sh") {
        // Two are only sourced, and the others have tests of their own.
        let name = path.file_stem().unwrap().to_str().unwrap();
        if ["setup", "simulate", "demo", "send", "receive", "relay"].contains(&name) {
            continue;
        }
        let text = printed(&command(&path, &folder).arg("speech.wav").output().unwrap());
        assert!(text.contains("Wrote "), "{name}: {text}");
        let heard = read_wav(&folder.join(format!("mdc-demo/{name}.wav")));
        assert!(heard.len().abs_diff(SPEECH_SAMPLES) < 1000, "{name}");
        assert!(heard.iter().any(|&sample| sample > 2000), "{name}");
        output += &text;
    }
    common::init();
    let sender = gst::ElementFactory::make("mdcsplit").build().unwrap();
    let scheme = gst::prelude::ObjectExt::property_value(&sender, "scheme");
    for value in gst::glib::EnumValue::from_value(&scheme)
        .unwrap()
        .0
        .values()
    {
        let scheme = format!("scheme={} ", value.nick());
        assert!(output.contains(&scheme), "no script has {scheme}");
    }
}

#[test]
fn a_script_gives_each_property_to_its_element_and_explains_bad_arguments() {
    let folder = workplace("arguments");
    std::fs::write(folder.join("all lost.txt"), "1").unwrap();
    let run = |arguments: &[&str]| {
        let mut command = command(script("shadow.sh"), &folder);
        let output = command.args(arguments).output().unwrap();
        (output.status.success(), printed(&output))
    };
    let properties = ["ptime=40", "trace=all lost.txt", "concealment=silence"];
    let (succeeded, text) = run(&[&["speech.wav"], &properties[..]].concat());
    assert!(succeeded && text.contains(" 50 frames concealed"), "{text}");
    for (arguments, expected) in [
        (&["nowhere.wav"][..], "cannot read the file nowhere.wav"),
        (&["all lost.txt"], "decodes no audio"),
        (&["speech.wav", "speech.wav"], "Usage:"),
        (&["speech.wav", "colour=red"], "no property \"colour\""),
        (&["speech.wav", "codec=melp"], "valid combinations"),
        (&["mdc-demo/shadow.wav"], "would be overwritten"),
    ] {
        let (succeeded, text) = run(arguments);
        assert!(!succeeded && text.contains(expected), "{text}");
    }
}
