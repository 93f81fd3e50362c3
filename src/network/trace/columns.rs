//! Finds a table's header, and tells from each column's name what it holds.

use super::text::{lines, without_comment};

/// The header must be among this many lines that are not empty.
const LINES_SEARCHED: usize = 40;
const MOST_WORDS: usize = 4;
const DELIMITERS: [char; 4] = ['\t', ';', ',', '|'];

const LOST: [&str; 9] = [
    "lost", "loss", "losses", "dropped", "drop", "erased", "erasure", "missing", "timeout",
];
const RECEIVED: [&str; 13] = [
    "received",
    "receive",
    "recv",
    "rcvd",
    "rx",
    "arrived",
    "arrives",
    "arrival",
    "delivered",
    "ok",
    "good",
    "success",
    "acked",
];
const SENT: [&str; 4] = ["sent", "send", "tx", "departure"];
const DELAY: [&str; 4] = ["delay", "latency", "transit", "owd"];
const TIME: [&str; 4] = ["time", "timestamp", "ts", "at"];
const SEQUENCE: [&str; 5] = ["seq", "sequence", "seqno", "seqnum", "sn"];
/// The other words that a name can have.
const OTHER: &str = "packet packets pkt frame rtp icmp is was not no flag number num nr one way round trip rtt ping \
    duplicate delta skew epoch relative";

/// Milliseconds in the unit that a word names.
fn unit(word: &str) -> Option<f64> {
    match word {
        "s" | "sec" | "secs" | "seconds" => Some(1e3),
        "ms" | "msec" | "millis" | "milliseconds" => Some(1.0),
        "us" | "µs" | "μs" | "usec" | "microseconds" => Some(1e-3),
        "ns" | "nanoseconds" => Some(1e-6),
        _ => None,
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Lost,
    Received,
    Sequence,
    Delay,
    RoundTrip,
    /// The delay of a second copy.
    Duplicate,
    Sent,
    Arrival,
    RtpTimestamp,
    /// Wireshark's time since the packet before.
    Delta,
    /// Wireshark's time by which a packet is earlier than its RTP timestamp says.
    Skew,
}

#[derive(Debug, Clone, Copy)]
pub struct Column {
    pub index: usize,
    pub meaning: Meaning,
    /// Milliseconds in the column's unit.
    pub unit: f64,
}

/// Puts a space between the words of "packetLost".
fn spaced(name: &str) -> String {
    let mut after_lower_case = false;
    let letters = name.chars().flat_map(|letter| {
        let starts_word = std::mem::replace(&mut after_lower_case, letter.is_lowercase())
            && letter.is_uppercase();
        starts_word.then_some(' ').into_iter().chain([letter])
    });
    letters.collect()
}

impl Column {
    fn named(index: usize, name: &str) -> Option<Self> {
        let name = spaced(name).to_lowercase();
        let words = name
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty());
        let words: Vec<_> = words.take(MOST_WORDS + 1).collect();
        let has = |any: &[&str]| words.iter().any(|word| any.contains(word));
        if words.len() > MOST_WORDS || name.contains('%') {
            return None;
        }
        // A name is made of known words. "Delay test" or "Received in Paris" is a title.
        let is_known = |word: &&str| {
            [&LOST[..], &RECEIVED, &SENT, &DELAY, &TIME, &SEQUENCE]
                .iter()
                .any(|words| words.contains(word))
                || OTHER.split(' ').any(|other| other == *word)
        };
        if !words
            .iter()
            .all(|word| is_known(word) || unit(word).is_some())
        {
            return None;
        }
        // These are the names of tshark's fields.
        let is_frame_time = has(&["frame"]) && has(&["epoch", "relative"]);
        let unit = words
            .iter()
            .find_map(|word| unit(word))
            .or(is_frame_time.then_some(1e3));
        let meaning = match () {
            _ if has(&["rtp"]) && has(&TIME) => Meaning::RtpTimestamp,
            _ if has(&SEQUENCE) => Meaning::Sequence,
            _ if has(&["skew"]) => Meaning::Skew,
            _ if has(&["duplicate"]) && unit.is_some() => Meaning::Duplicate,
            _ if has(&["rtt", "round"]) || (has(&["ping"]) && unit.is_some()) => Meaning::RoundTrip,
            _ if has(&DELAY) => Meaning::Delay,
            // A point in time is of no use without its unit.
            _ if unit.is_none() && has(&TIME) => return None,
            _ if unit.is_none() && has(&LOST) != has(&RECEIVED) => {
                match has(&LOST) != has(&["not", "no"]) {
                    true => Meaning::Lost,
                    false => Meaning::Received,
                }
            }
            _ if unit.is_none() => return None,
            _ if has(&["delta"]) => Meaning::Delta,
            _ if has(&RECEIVED) || is_frame_time => Meaning::Arrival,
            _ if has(&SENT) || has(&TIME) => Meaning::Sent,
            _ => return None,
        };
        Some(Self {
            index,
            meaning,
            unit: unit.unwrap_or(1.0),
        })
    }
}

#[derive(Debug)]
pub struct Header<'a> {
    pub line: usize,
    pub text: &'a str,
    /// `None` if spaces separate the cells, or there is only one.
    pub delimiter: Option<char>,
    pub names: Vec<&'a str>,
    pub columns: Vec<Column>,
}

fn cells(line: &str, delimiter: Option<char>) -> Vec<&str> {
    let mut cells: Vec<_> = match delimiter {
        Some(delimiter) => line
            .split(delimiter)
            .map(|cell| cell.trim().trim_matches('"'))
            .collect(),
        None => line
            .split_whitespace()
            .map(|cell| cell.trim_matches('"'))
            .collect(),
    };
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

fn is_row(line: &str) -> bool {
    let is_value =
        |cell: &str| cell.trim_matches('"').parse::<f64>().is_ok() || flag(cell).is_some();
    let cells = || {
        without_comment(line)
            .split(DELIMITERS)
            .map(str::trim)
            .filter(|cell| !cell.is_empty())
    };
    // A title can have a number among its words, but hardly between two commas.
    cells().any(|cell| cell.split_whitespace().all(is_value))
}

/// The cell of a column of yes and no.
pub fn flag(cell: &str) -> Option<bool> {
    let is = |words: &[&str]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    match cell.replace(',', ".").parse::<f64>() {
        Ok(0.0) => Some(false),
        Ok(1.0) => Some(true),
        _ if is(&["true", "yes", "y"]) => Some(true),
        _ => is(&["false", "no", "n"]).then_some(false),
    }
}

impl<'a> Header<'a> {
    /// The line before the first row that names the most columns, if the rows fit it.
    pub fn find(text: &'a str) -> Option<Self> {
        let start = || {
            lines(text)
                .filter(|(_, line)| !line.trim().is_empty())
                .take(LINES_SEARCHED)
        };
        let has_names = |line: &str| Header::new(0, line, line).columns.len() > 1;
        let (first_row, row) = start().find(|(_, line)| is_row(line) && !has_names(line))?;
        let row = without_comment(row);
        let above = start().take_while(|&(line, _)| line < first_row);
        let candidates = above.filter_map(|(line, text)| {
            let header = Self::new(line, text, row);
            let width = header.names.len();
            let fits = width == 1 || width == cells(row, header.delimiter).len();
            // Only a comment that is nothing but known names is a header, as NumPy writes one.
            let is_comment = without_comment(text).trim().is_empty() && !text.starts_with("#,");
            let is_header = header.columns.len() > 1
                || (fits && (!is_comment || header.columns.len() == width));
            is_header.then_some(header)
        });
        candidates
            .filter(Self::is_no_title)
            .max_by_key(|header| header.columns.len())
    }

    /// A line that names no known column is still a header if it has as many cells as the rows, or
    /// says that 1 may mean received. Such a file is refused, as a guess could be upside down.
    fn is_no_title(&self) -> bool {
        let text = self.text.to_lowercase();
        let has = |any: &[&str]| {
            text.split(|c: char| !c.is_alphanumeric())
                .any(|word| any.contains(&word))
        };
        let may_be_inverted =
            has(&["received", "arrived", "delivered"]) && !has(&LOST) && !has(&["0"]);
        !self.columns.is_empty()
            || (self.delimiter.is_some() && self.names.len() > 1)
            || may_be_inverted
    }

    fn new(line: usize, text: &'a str, row: &str) -> Self {
        let content = text.strip_prefix("# ").unwrap_or(text);
        let delimiter = DELIMITERS
            .into_iter()
            .find(|&mark| content.contains(mark) && row.contains(mark));
        let words = cells(content, None).len();
        let names = match delimiter {
            None if words != cells(row, None).len() => vec![
                content.trim_matches(|c: char| c == ' ' || c == '"' || DELIMITERS.contains(&c)),
            ],
            _ => cells(content, delimiter),
        };
        let columns = names
            .iter()
            .enumerate()
            .filter_map(|(index, name)| Column::named(index, name))
            .collect();
        Self {
            line,
            text,
            delimiter,
            names,
            columns,
        }
    }

    pub fn column(&self, meaning: Meaning) -> Option<Column> {
        self.columns
            .iter()
            .find(|column| column.meaning == meaning)
            .copied()
    }
}
