//! Picks one of the streams in a capture or a table.

use super::error::Cause;

/// The most streams that a message lists.
const LISTED: usize = 8;

pub struct Stream<T> {
    /// As messages show it.
    pub title: String,
    /// What a user may write to choose it.
    pub names: Vec<String>,
    pub packets: Vec<T>,
}

/// The user's choice, and what the user should be told about a file that could be read.
#[derive(Debug, Default)]
pub struct Reading {
    pub stream: Option<String>,
    pub warnings: Vec<String>,
}

impl Reading {
    /// The packets of the longest stream that has the chosen name.
    pub(super) fn choose<T>(&mut self, mut streams: Vec<Stream<T>>) -> Result<Vec<T>, Cause> {
        streams.retain(|stream| !stream.packets.is_empty());
        streams.sort_by_key(|stream| std::cmp::Reverse(stream.packets.len()));
        let list = |streams: &[Stream<T>]| {
            let entry =
                |stream: &Stream<T>| format!("{} ({} packets)", stream.title, stream.packets.len());
            streams
                .iter()
                .take(LISTED)
                .map(entry)
                .collect::<Vec<_>>()
                .join("; ")
        };
        if streams.is_empty() {
            return Err(Cause::NoPackets);
        }
        if let Some(wanted) = &self.stream {
            let found = list(&streams);
            streams.retain(|stream| {
                stream
                    .names
                    .iter()
                    .any(|name| name.eq_ignore_ascii_case(wanted.trim()))
            });
            if streams.is_empty() {
                return Err(Cause::NoSuchStream {
                    wanted: wanted.clone(),
                    found,
                });
            }
        }
        if streams.len() > 1 {
            let found = list(&streams);
            self.warnings.push(format!("replaying the first of these streams, as trace-stream does not single one out: {found}"));
        }
        Ok(streams.swap_remove(0).packets)
    }
}
