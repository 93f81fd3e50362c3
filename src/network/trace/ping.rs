//! The output of `ping`. Each request stands for 20 ms of sending time, and half its round trip
//! is the delay.
//!
//! Linux, macOS, the BSDs and BusyBox number their replies. Windows prints one line for each
//! request, in the user's language, so there a line without a time is a loss.

use super::error::Cause;
use super::measured::{Numbering, Packet, Seen, timeline};
use super::text::{lines, without_comment};
use super::timeline::{Outcome, Timeline};

/// A reply must come within this many lines for the file to count as the output of `ping`.
const LINES_SEARCHED: usize = 1000;

fn leading_number(text: &str) -> (&str, &str) {
    text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && c != '.' && c != ',')
            .unwrap_or(text.len()),
    )
}

/// The milliseconds in "time=12.3 ms", "Zeit=12ms" or "time<1ms".
fn round_trip(line: &str) -> Option<f64> {
    // A unit that is not ASCII, such as the Russian one, may have been saved in any code page.
    let is_unit = |rest: &str| {
        rest.trim_start().starts_with("ms") || rest.starts_with(|c: char| !c.is_ascii())
    };
    let mut values = line.split(['=', '<']).skip(1).map(leading_number);
    values
        .find_map(|(number, rest)| is_unit(rest).then(|| number.replace(',', ".").parse().ok())?)
}

/// The number in "icmp_seq=7", "seq=7" or "Request timeout for icmp_seq 7".
fn sequence(line: &str) -> Option<u32> {
    let (_, rest) = ["seq=", "icmp_req=", "icmp_seq "]
        .iter()
        .find_map(|mark| line.split_once(mark))?;
    leading_number(rest)
        .0
        .trim_end_matches([',', '.'])
        .parse()
        .ok()
}

pub fn is_ping(text: &str) -> bool {
    let start = || {
        lines(text)
            .take(LINES_SEARCHED)
            .map(|(_, line)| without_comment(line))
    };
    let is_certain = |line: &str| {
        let has_time_to_live = line.to_ascii_lowercase().contains("ttl=");
        (has_time_to_live && round_trip(line).is_some())
            || (line.contains("icmp_") && sequence(line).is_some())
            || line.contains(" packets transmitted, ")
            || line.starts_with("Request timed out")
    };
    start().any(is_certain) || start().filter_map(round_trip).nth(1).is_some()
}

fn outcome((line, text): (usize, &str)) -> Result<Outcome, Cause> {
    round_trip(text).map_or(Ok(Outcome::Lost), |millis| {
        Outcome::from_millis(millis / 2.0).ok_or_else(|| {
            Cause::value(line, "a round trip of up to two hours", &millis.to_string())
        })
    })
}

pub fn parse(text: &str) -> Result<Timeline, Cause> {
    let is_numbered =
        |(_, line): (usize, &str)| sequence(line).is_some() || line.contains(" transmitted, ");
    match lines(text).any(is_numbered) {
        true => parse_numbered(text),
        false => parse_windows(text),
    }
}

/// Runs that follow each other in one file are joined.
fn parse_numbered(text: &str) -> Result<Timeline, Cause> {
    let mut packets: Vec<Packet> = Vec::new();
    let mut numbering = Numbering::default();
    // The number of this run's first request, and whether its heading has been seen.
    let (mut run_start, mut has_heading) = (0, false);
    let mut end = 0;
    for (line, text) in lines(text) {
        let mut add = |number: i64, outcome| {
            packets.push(Packet {
                number,
                sent: None,
                seen: Seen::Outcome(outcome),
            });
            number + 1
        };
        if text.trim_start().starts_with("PING") {
            // Linux counts from 1. The others count from 0, and have a colon or brackets here.
            let from_zero = text.contains("): ") || text.contains("PING6(");
            (numbering, run_start, has_heading) = (Numbering::default(), end, true);
            numbering.extend(u32::from(!from_zero));
            add(run_start, Outcome::Lost);
        } else if let Some(sequence) = sequence(text) {
            let outcome = outcome((line, text))?;
            end = end.max(add(run_start + numbering.extend(sequence), outcome));
        } else if let Some((before, _)) = text.split_once(" transmitted, ")
            && let Ok(requests @ 1..) = leading_number(before.trim_start()).0.parse::<u32>()
            && has_heading
        {
            end = end.max(add(run_start + i64::from(requests) - 1, Outcome::Lost));
        }
    }
    // A reply that comes after its timeout is no loss, and a timeout is no duplicate.
    packets.sort_by_key(|packet| packet.seen == Seen::Outcome(Outcome::Lost));
    timeline(packets)
}

/// The replies stand between the heading and the statistics, both of which end in a colon.
fn parse_windows(text: &str) -> Result<Timeline, Cause> {
    let mut timeline = Timeline::default();
    // Lines without a time count only in a block of replies, which an empty line does not end.
    let mut in_replies = false;
    for (line, text) in lines(text).map(|(line, text)| (line, text.trim())) {
        let is_interruption =
            text.is_empty() || text.starts_with('^') || text.ends_with("-C") || text.contains('>');
        if text.ends_with([':', '：']) {
            // Only the heading has the size of the requests, as a word of its own.
            in_replies = text
                .split_whitespace()
                .any(|word| word.parse::<u16>().is_ok());
        } else if round_trip(text).is_some()
            || text.starts_with("Request timed out")
            || (in_replies && !is_interruption)
        {
            in_replies = true;
            timeline.push(outcome((line, text))?);
        }
    }
    timeline.finish(Vec::new())
}
