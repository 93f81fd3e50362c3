//! Loss patterns, which say of each packet whether it is lost: text of 0 and 1, or the
//! frame-erasure patterns of ITU-T G.192.

use super::error::{Cause, LONGEST_QUOTE};
use super::text::{CELL_ERRORS, lines, without_comment};

/// G.192's synchronisation words. Its byte form keeps only their low bytes.
const G192_GOOD: u16 = 0x6b21;
const G192_LOST: u16 = 0x6b20;

const BYTE_ORDERS: [fn([u8; 2]) -> u16; 2] = [u16::from_le_bytes, u16::from_be_bytes];
const CELL_SEPARATORS: [char; 2] = [',', ';'];

/// `None` if the bytes are not G.192.
pub fn parse_g192(bytes: &[u8]) -> Option<Result<Vec<bool>, Cause>> {
    let (good, lost) = (G192_GOOD as u8, G192_LOST as u8);
    if bytes.contains(&good) && bytes.iter().all(|&byte| byte == good || byte == lost) {
        return Some(Ok(bytes.iter().map(|&byte| byte == lost).collect()));
    }

    let (pairs, rest) = bytes.as_chunks();
    // One such word alone is also how the title " kb/s" starts.
    let telling = if bytes.contains(&0) { 1 } else { 2 };
    let order = BYTE_ORDERS.into_iter().find(|order| {
        let mut start = pairs.iter().take(telling);
        !pairs.is_empty() && start.all(|&pair| matches!(order(pair), G192_GOOD | G192_LOST))
    })?;
    let words = pairs
        .iter()
        .zip(1..)
        .map(|(&pair, word)| match order(pair) {
            G192_GOOD => Ok(false),
            G192_LOST => Ok(true),
            found => Err(Cause::Word { word, found }),
        });
    let word = pairs.len() + 1;
    let half = rest.iter().map(|_| Err(Cause::HalfWord { word }));
    Some(words.chain(half).collect())
}

pub fn parse_text(text: &str) -> Result<Vec<bool>, Cause> {
    let mut losses = Vec::new();
    let mut titled = false;
    let mut line = 0;
    let mut margin = None;
    for (number, content) in lines(text) {
        let content = without_comment(content);
        line = number;
        match words(content).find(|word| !is_data(word)) {
            None if has_empty_cell(content, &mut margin) => return Err(Cause::EmptyCell { line }),
            None => {
                let bits = words(content).flat_map(|word| without_fraction(word).bytes());
                losses.extend(bits.map(|bit| bit == b'1'));
            }
            Some(_) if losses.is_empty() && !titled && is_title(content) => titled = true,
            Some(word) => {
                // In a long run, quote the part that has the fault.
                let fault = word.find(|c| !is_bit(c)).unwrap_or(0);
                let quote = word[fault.saturating_sub(LONGEST_QUOTE / 2)..].chars();
                let found = quote.take(LONGEST_QUOTE).collect();
                return Err(Cause::Text { line, found });
            }
        }
    }
    if losses.is_empty() {
        return Err(Cause::Empty { line: line.max(1) });
    }
    Ok(losses)
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || CELL_SEPARATORS.contains(&c))
        .map(|word| word.trim_matches('"'))
        .filter(|word| !word.is_empty())
}

fn is_bit(c: char) -> bool {
    matches!(c, '0' | '1')
}

/// Numerical programs write 1 as "1.0" or "1.000e+00".
fn without_fraction(word: &str) -> &str {
    match word.as_bytes() {
        [bit @ (b'0' | b'1'), b'.' | b'e' | b'E', ..]
            if word.parse() == Ok(f64::from(bit - b'0')) =>
        {
            &word[..1]
        }
        _ => word,
    }
}

fn is_data(word: &str) -> bool {
    without_fraction(word).chars().all(is_bit)
}

/// Skipping such a cell would move every later loss. Empty cells may end a row, and may start it if
/// as many start each row: `margin` is that number.
fn has_empty_cell(line: &str, margin: &mut Option<usize>) -> bool {
    let filled = || {
        line.split(CELL_SEPARATORS)
            .map(|cell| words(cell).next().is_some())
    };
    filled().position(|filled| filled).is_some_and(|first| {
        let mut after_data = filled().skip(first).skip_while(|&filled| filled);
        *margin.get_or_insert(first) != first || after_data.any(|filled| filled)
    })
}

/// Tells prose from data with a fault in it, which must not be skipped in silence.
fn is_title(line: &str) -> bool {
    const LONGEST_NUMBER: usize = 7;
    let mut neighbours = words(line).zip(words(line).skip(1));
    let has_data = neighbours.any(|(a, b)| is_data(a) && is_data(b))
        || words(line).any(|word| is_data(word) && word.len() > LONGEST_NUMBER);
    let is_binary = line.chars().any(|c| c.is_control() && c != '\t');
    let is_letter = |c: &char| c.is_alphabetic() || *c == char::REPLACEMENT_CHARACTER;
    let opening = words(line).flat_map(str::chars).take(2).filter(is_letter);
    let is_prose = opening.count() == 2
        || line.chars().filter(is_letter).count() > line.matches(is_bit).count();
    let has_error = CELL_ERRORS.iter().any(|error| line.contains(error));
    is_prose && !has_data && !is_binary && !has_error
}
