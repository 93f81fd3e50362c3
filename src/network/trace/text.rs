//! Text as people, spreadsheets and Windows save it: encodings, line ends and comments.

use std::borrow::Cow;

const COMMENT_MARKS: [&str; 2] = ["#", "//"];
/// What a spreadsheet writes in place of a value. These are not comments.
pub const CELL_ERRORS: [&str; 7] = [
    "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!",
];

/// Bytes that do not decode become U+FFFD, which does no harm in a title or a comment and is an
/// error anywhere else. So the name of a legacy code page is never needed.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let order = match bytes {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes),
    };
    let (pairs, rest) = bytes.as_chunks();
    char::decode_utf16(pairs.iter().map(|&pair| order(pair)))
        .map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER))
        .chain(rest.iter().map(|_| char::REPLACEMENT_CHARACTER))
        .collect()
}

/// Each line with its number, from 1. Lines end in LF, CRLF or CR.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    const DOS_END_OF_FILE: char = '\x1a';
    let lines = text.trim_end_matches(DOS_END_OF_FILE).lines();
    let lines = lines.flat_map(|line| line.split('\r'));
    // Files that were joined end to end have a byte-order mark at the start of each part.
    (1..).zip(lines.map(|line| line.trim_start_matches('\u{feff}')))
}

pub fn without_comment(line: &str) -> &str {
    // Spreadsheets name their separator in a line such as "sep=;".
    if line.starts_with("sep=") && line.len() == "sep=;".len() {
        return "";
    }
    COMMENT_MARKS.iter().fold(line, |line, mark| {
        let is_comment = |&at: &usize| {
            !CELL_ERRORS
                .iter()
                .any(|error| line[at..].starts_with(error))
        };
        line.find(mark)
            .filter(is_comment)
            .map_or(line, |at| &line[..at])
    })
}
