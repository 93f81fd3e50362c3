//! Tables with a header and one packet a row, such as a recording of `losssim`, Wireshark's RTP
//! stream analysis or the fields that tshark prints.

use super::columns::{Column, Header, Meaning, flag};
use super::error::{Cause, LONGEST_QUOTE};
use super::measured::{Numbering, Packet, Seen, sending_times, timeline};
use super::streams::{Reading, Stream};
use super::text::{lines, without_comment};
use super::timeline::{Outcome, Timeline};
use csv::StringRecord;
use std::collections::HashSet;
use std::fmt::Write;
use std::time::Duration;

/// What tools write in place of the time of a packet that did not arrive.
const NO_TIME: [&str; 9] = ["", "-", "*", "nan", "na", "null", "none", "lost", "timeout"];
/// The most columns that a message names.
const LISTED: usize = 12;

/// Its first field is the number of its line.
struct Row<'a>(&'a StringRecord);

impl Row<'_> {
    fn line(&self) -> usize {
        self.0[0].parse().unwrap_or(0)
    }

    fn cell(&self, column: Column) -> &str {
        self.0
            .get(column.index + 1)
            .unwrap_or("")
            .trim()
            .trim_matches('"')
    }

    fn fault(&self, column: Column, expected: &'static str) -> Cause {
        Cause::value(self.line(), expected, self.cell(column))
    }

    /// A comma that is still in a cell is a decimal comma.
    fn number(&self, column: Column, expected: &'static str) -> Result<f64, Cause> {
        let number = self.cell(column).replace(',', ".").parse().ok();
        number
            .filter(|number: &f64| number.is_finite())
            .ok_or_else(|| self.fault(column, expected))
    }

    fn whole(&self, column: Column, expected: &'static str) -> Result<u32, Cause> {
        let number = self.number(column, expected)?;
        let whole = number as u32;
        (f64::from(whole) == number)
            .then_some(whole)
            .ok_or_else(|| self.fault(column, expected))
    }

    fn millis(&self, column: Column) -> Result<f64, Cause> {
        Ok(self.number(column, "a time")? * column.unit)
    }

    fn has_no_time(&self, column: Column) -> bool {
        let cell = self.cell(column);
        NO_TIME.iter().any(|word| cell.eq_ignore_ascii_case(word))
            || self.number(column, "").is_ok_and(|time| time == -1.0)
    }

    fn delay(&self, column: Column, share: f64) -> Result<Option<Duration>, Cause> {
        if self.has_no_time(column) {
            return Ok(None);
        }
        match Outcome::from_millis(self.number(column, Outcome::EXPECTED)? * column.unit * share) {
            Some(Outcome::Arrives { delay, .. }) => Ok(Some(delay)),
            _ => Err(self.fault(column, Outcome::EXPECTED)),
        }
    }
}

/// What a row says of its packet, in milliseconds.
struct Entry {
    line: usize,
    sequence: Option<u32>,
    rtp_timestamp: Option<u32>,
    sent: Option<f64>,
    skew: Option<f64>,
    seen: Seen,
}

fn entry(header: &Header, row: &Row, clock: &mut f64) -> Result<Entry, Cause> {
    let column = |meaning| header.column(meaning);
    let is_set = |column| flag(row.cell(column)).ok_or_else(|| row.fault(column, "0 or 1"));
    let lost = match (column(Meaning::Lost), column(Meaning::Received)) {
        (Some(lost), _) => is_set(lost)?,
        (None, Some(received)) => !is_set(received)?,
        (None, None) => false,
    };
    let one_way = column(Meaning::Delay).map(|delay| (delay, 1.0));
    let seen = if lost {
        Seen::Outcome(Outcome::Lost)
    } else if let Some((delay, share)) =
        one_way.or(column(Meaning::RoundTrip).map(|trip| (trip, 0.5)))
    {
        if row.has_no_time(delay)
            && column(Meaning::Lost)
                .or(column(Meaning::Received))
                .is_some()
        {
            return Err(row.fault(delay, "the delay of a packet that arrived"));
        }
        let duplicate = column(Meaning::Duplicate).map_or(Ok(None), |copy| row.delay(copy, 1.0))?;
        Seen::Outcome(
            row.delay(delay, share)?
                .map_or(Outcome::Lost, |delay| Outcome::Arrives { delay, duplicate }),
        )
    } else if let Some(arrival) = column(Meaning::Arrival) {
        match row.has_no_time(arrival) {
            true => Seen::Outcome(Outcome::Lost),
            false => Seen::ArrivedAt(row.millis(arrival)?),
        }
    } else if let Some(delta) = column(Meaning::Delta) {
        *clock += row.millis(delta)?;
        Seen::ArrivedAt(*clock)
    } else {
        Seen::Outcome(Outcome::after(Duration::ZERO))
    };
    let whole = |meaning, expected| {
        column(meaning)
            .map(|column| row.whole(column, expected))
            .transpose()
    };
    let millis = |meaning| column(meaning).map(|column| row.millis(column)).transpose();
    Ok(Entry {
        line: row.line(),
        sequence: whole(Meaning::Sequence, "a sequence number")?,
        rtp_timestamp: whole(Meaning::RtpTimestamp, "an RTP timestamp")?,
        sent: millis(Meaning::Sent)?,
        skew: millis(Meaning::Skew)?,
        seen,
    })
}

/// The rows below the header as CSV, each with the number of its line in front.
fn numbered_rows(text: &str, header: &Header, delimiter: char) -> String {
    let mut rows = String::new();
    for (line, content) in lines(text).skip(header.line) {
        let is_empty = without_comment(content)
            .chars()
            .all(|c| c.is_whitespace() || c == delimiter || c == '"');
        if is_empty || content == header.text {
            continue;
        }
        let _ = match header.delimiter {
            Some(_) => writeln!(rows, "{line}{delimiter}{content}"),
            None => {
                let cells = without_comment(content)
                    .split_whitespace()
                    .map(|cell| cell.trim_end_matches([',', ';']));
                writeln!(
                    rows,
                    "{line}{delimiter}{}",
                    cells.collect::<Vec<_>>().join("\t")
                )
            }
        };
    }
    rows
}

fn streams(text: &str, header: &Header) -> Result<Vec<Stream<Entry>>, Cause> {
    let delimiter = header.delimiter.unwrap_or('\t');
    let rows = numbered_rows(text, header, delimiter);
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter as u8)
        .from_reader(rows.as_bytes());
    let named = |name: &str| Stream {
        title: format!("{name:.80}"),
        names: vec![name.into()],
        packets: Vec::new(),
    };
    let (mut streams, mut stream) = (Vec::new(), named("the first"));
    // Wireshark puts the name of each stream on a line of its own.
    let has_names = header.column(Meaning::Delta).is_some();
    let (mut record, mut clock) = (StringRecord::new(), 0.0);
    while reader
        .read_record(&mut record)
        .map_err(std::io::Error::from)?
    {
        let row = Row(&record);
        let filled = || record.iter().skip(1).filter(|cell| !cell.trim().is_empty());
        if let Some(open) = filled().find(|cell| cell.contains('\n')) {
            return Err(Cause::value(row.line(), "a closing quote", open));
        }
        match filled().next() {
            Some(name) if has_names && filled().count() == 1 && name.parse::<f64>().is_err() => {
                streams.push(std::mem::replace(&mut stream, named(name.trim())));
            }
            // More cells than names would move the columns, as a decimal comma between commas does.
            Some(_) if !has_names && filled().count() > header.names.len() => {
                return Err(Cause::Width {
                    line: row.line(),
                    columns: header.names.len(),
                });
            }
            _ => stream.packets.push(entry(header, &row, &mut clock)?),
        }
    }
    streams.push(stream);
    Ok(streams)
}

fn check_columns(header: &Header) -> Result<(), Cause> {
    use Meaning::*;
    let has = |meaning| header.column(meaning).is_some();
    // Next to a column that is not understood, sequence numbers alone would hide what that says.
    let tells_fates = [Lost, Received, Delay, RoundTrip].into_iter().any(has)
        || (has(Sequence) && (has(Arrival) || has(Delta) || header.names.len() == 1))
        || (has(Sent) && has(Arrival));
    if tells_fates {
        return Ok(());
    }
    let names = header
        .names
        .iter()
        .take(LISTED)
        .map(|name| format!("\"{name:.LONGEST_QUOTE$}\""));
    Err(Cause::Columns {
        line: header.line,
        found: names.collect::<Vec<_>>().join(", "),
    })
}

pub fn parse(text: &str, header: &Header, reading: &mut Reading) -> Result<Timeline, Cause> {
    check_columns(header)?;
    let entries = reading.choose(streams(text, header)?)?;
    if header
        .column(Meaning::Lost)
        .or(header.column(Meaning::Received))
        .is_some()
    {
        check_repeats(&entries)?;
    }

    let arrival = |entry: &Entry| match entry.seen {
        Seen::ArrivedAt(time) => Some(time),
        Seen::Outcome(_) => None,
    };
    let stamp = |entry: &Entry| entry.rtp_timestamp.zip(arrival(entry));
    let stamps: Vec<_> = entries.iter().filter_map(stamp).collect();
    let mut stamped_times = sending_times(&stamps, None).into_iter();
    // Wireshark leaves the skew at 0 where it does not know the clock rate.
    let has_skew = entries
        .iter()
        .any(|entry| entry.skew.is_some_and(|skew| skew != 0.0));
    let mut numbering = Numbering::default();
    let packet = |(index, entry): (i64, &Entry)| {
        let by_skew = arrival(entry)
            .zip(entry.skew)
            .filter(|_| has_skew)
            .map(|(time, skew)| time + skew);
        Packet {
            number: entry
                .sequence
                .map_or(index, |sequence| numbering.extend(sequence)),
            sent: entry
                .sent
                .or(stamp(entry).and_then(|_| stamped_times.next()))
                .or(by_skew),
            seen: entry.seen,
        }
    };
    timeline((0..).zip(&entries).map(packet).collect())
}

/// A table that says of each packet whether it was lost cannot say so twice.
fn check_repeats(entries: &[Entry]) -> Result<(), Cause> {
    let (mut numbering, mut seen) = (Numbering::default(), HashSet::new());
    for entry in entries {
        if let Some(sequence) = entry.sequence
            && !seen.insert(numbering.extend(sequence))
        {
            return Err(Cause::value(
                entry.line,
                "a sequence number that has not come before",
                &sequence.to_string(),
            ));
        }
    }
    Ok(())
}
