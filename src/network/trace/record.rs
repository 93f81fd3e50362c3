//! Writes what became of each packet, in a form that replays.

use super::error::{Cause, FileError};
use super::timeline::Outcome;
use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// 0 or 1 on each line.
    Losses,
    /// A table of sending times and delays.
    Delays,
}

/// Milliseconds, to the nanosecond.
struct Millis(Duration);

impl fmt::Display for Millis {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{}.{:06}",
            self.0.as_millis(),
            self.0.subsec_nanos() % 1_000_000
        )
    }
}

pub struct Recorder {
    path: PathBuf,
    form: Form,
    file: BufWriter<File>,
}

impl Recorder {
    /// Refuses to write over any of the files that are `in_use`.
    pub fn create(path: &Path, form: Form, in_use: &[&Path]) -> Result<Self, FileError> {
        let real = path.canonicalize().ok();
        if real.is_some() && in_use.iter().any(|other| other.canonicalize().ok() == real) {
            return Err(FileError::new(path, Cause::Overwrite));
        }
        let create = || {
            let mut file = BufWriter::new(File::create(path)?);
            if form == Form::Delays {
                writeln!(file, "sent_ms,delay_ms,duplicate_ms")?;
            }
            io::Result::Ok(file)
        };
        Ok(Self {
            path: path.to_owned(),
            form,
            file: create().map_err(|error| FileError::new(path, error))?,
        })
    }

    pub fn write(&mut self, sent: Duration, outcome: Outcome) -> Result<(), FileError> {
        let (file, sent) = (&mut self.file, Millis(sent));
        let written = match (self.form, outcome) {
            (Form::Losses, _) => writeln!(file, "{}", u8::from(outcome == Outcome::Lost)),
            (Form::Delays, Outcome::Lost) => writeln!(file, "{sent},-1,"),
            (Form::Delays, Outcome::Arrives { delay, duplicate }) => match duplicate {
                Some(copy) => writeln!(file, "{sent},{},{}", Millis(delay), Millis(copy)),
                None => writeln!(file, "{sent},{},", Millis(delay)),
            },
        };
        written.map_err(|error| FileError::new(&self.path, error))
    }

    pub fn flush(&mut self) -> Result<(), FileError> {
        let flushed = self.file.flush();
        flushed.map_err(|error| FileError::new(&self.path, error))
    }
}
