//! `pipelines/send.sh` and `pipelines/receive.sh`, as a pair.

mod common;

use common::net::{free_address, paths};
use common::speech::{read_wav, snr, speech};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

fn script(name: &str) -> Command {
    let mut command = Command::new("timeout");
    command
        .arg("60")
        .arg(format!("{}/pipelines/{name}", env!("CARGO_MANIFEST_DIR")));
    command.env("MDC_PLUGIN_DIR", common::plugin::folder());
    command
}

#[test]
fn a_file_goes_from_one_to_the_other_on_two_paths() {
    let (samples, input, output) = (
        speech(12_000),
        common::scratch("it's in.wav"),
        common::scratch("out file.wav"),
    );
    let file = common::Run::audio(
        &samples,
        &format!(
            "wavenc ! tee name=copy ! queue ! filesink location=\"{}\" copy. ! queue",
            input.display()
        ),
    );
    drop(file);
    let paths = paths(&[free_address(), free_address()]);

    let mut receiver = script("receive.sh")
        .arg(&paths)
        .arg(&output)
        .arg("latency=1500")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(receiver.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert_eq!(lines.next().unwrap(), "started");
    let sent = script("send.sh")
        .arg(&paths)
        .arg(&input)
        .arg("scheme=spd")
        .output()
        .unwrap();
    assert!(sent.status.success(), "{sent:?}");
    assert!(
        String::from_utf8_lossy(&sent.stdout).contains("frames-sent=75,"),
        "{sent:?}"
    );
    let last = lines.last().unwrap();
    assert!(
        last.starts_with("frames-complete=75, frames-partial=0, frames-concealed=0,"),
        "{last}"
    );
    assert!(receiver.wait().unwrap().success());

    let heard = read_wav(&output);
    assert_eq!(heard.len(), samples.len());
    assert!(snr(&samples, &heard) > 30.0);
}

#[test]
fn wrong_arguments_fail_and_say_why() {
    for (name, arguments, text) in [
        ("send.sh", &[][..], "Usage:"),
        ("receive.sh", &[], "Usage:"),
        (
            "send.sh",
            &["localhost", "missing.wav"],
            "cannot read the file missing.wav",
        ),
        ("receive.sh", &["localhost", "/dev/null"], "has no port"),
    ] {
        let output = script(name).args(arguments).output().unwrap();
        assert!(!output.status.success());
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(text),
            "{output:?}"
        );
    }
}
