//! Files of one number a line: a delay for each 20 ms of sending time, or a Mahimahi trace.

use super::error::Cause;
use super::streams::Reading;
use super::text::{lines, without_comment};
use super::timeline::{Outcome, Timeline};
use crate::network::bottleneck::Recorded;

/// The two forms look alike. Numbers that never fall, take this many values and rise this far
/// (in ms) are times, because no network's delay behaves so.
const MAHIMAHI_LEAST_VALUES: usize = 16;
const MAHIMAHI_LEAST_END: u32 = 500;

/// The lines that hold a value, after a title if there is one.
fn values(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_margin = |c: char| c.is_whitespace() || matches!(c, '"' | ',' | ';');
    let values =
        lines(text).map(move |(line, text)| (line, without_comment(text).trim_matches(is_margin)));
    let mut values = values.filter(|(_, value)| !value.is_empty()).peekable();
    values.next_if(|(_, value)| {
        value.starts_with(char::is_alphabetic) && value.parse::<f64>().is_err()
    });
    values
}

pub fn looks_like_mahimahi(text: &str) -> bool {
    let (mut last, mut rises) = (0, 0);
    let never_falls = values(text).all(|(_, value)| {
        value.parse().is_ok_and(|time: u32| {
            rises += usize::from(time > last);
            time >= std::mem::replace(&mut last, time)
        })
    });
    never_falls && rises >= MAHIMAHI_LEAST_VALUES && last >= MAHIMAHI_LEAST_END
}

pub fn parse_mahimahi(text: &str) -> Result<Recorded, Cause> {
    let time = |(line, value): (usize, &str)| {
        value
            .parse()
            .map_err(|_| Cause::value(line, "a time in whole milliseconds", value))
    };
    Recorded::new(values(text).map(time).collect::<Result<_, _>>()?).ok_or(Cause::Mahimahi)
}

pub fn parse_delays(text: &str, reading: &mut Reading) -> Result<Timeline, Cause> {
    if values(text).all(|(_, value)| value == "0" || value == "1") {
        reading.warnings.push(
            "its 0 and 1 are read as milliseconds. A loss pattern belongs in the property trace"
                .into(),
        );
    }
    let mut timeline = Timeline::default();
    for (line, value) in values(text) {
        let outcome = value.parse().ok().and_then(Outcome::from_millis);
        timeline.push(outcome.ok_or_else(|| Cause::value(line, Outcome::EXPECTED, value))?);
    }
    timeline.finish(Vec::new())
}
