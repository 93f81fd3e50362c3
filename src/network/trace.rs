//! Trace files, which say of each packet whether it is lost: text of 0 and 1, or the frame-erasure
//! patterns of ITU-T G.192. docs/losssim.md lists the forms.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

const MAX_FILE_MIB: u64 = 64;
const MAX_FILE_BYTES: u64 = MAX_FILE_MIB << 20;

/// G.192's synchronisation words. Its byte form keeps only their low bytes.
const G192_GOOD: u16 = 0x6b21;
const G192_LOST: u16 = 0x6b20;

const BYTE_ORDERS: [fn([u8; 2]) -> u16; 2] = [u16::from_le_bytes, u16::from_be_bytes];
const COMMENT_MARKS: [&str; 2] = ["#", "//"];
const CELL_SEPARATORS: [char; 2] = [',', ';'];
/// What a spreadsheet writes in place of a value. These are not comments.
const CELL_ERRORS: [&str; 7] = [
    "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!",
];

#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("larger than the limit of {MAX_FILE_MIB} MiB")]
    TooLarge,
    #[error("line {line}: expected 0 (arrives) or 1 (lost), found {found:?}")]
    Text { line: usize, found: String },
    #[error("line {line}: expected 0 (arrives) or 1 (lost), found an empty cell")]
    EmptyCell { line: usize },
    #[error("line {line}: the file ends without any 0 (arrives) or 1 (lost)")]
    Empty { line: usize },
    #[error("word {word}: expected G.192's 0x6B21 (good) or 0x6B20 (lost), found {found:#06X}")]
    Word { word: usize, found: u16 },
    #[error("word {word}: the G.192 pattern ends in half a word")]
    HalfWord { word: usize },
    #[error("it is also the trace, which recording would overwrite")]
    Overwrite,
}

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    pub path: PathBuf,
    pub cause: Cause,
}

impl FileError {
    fn new(path: &Path, cause: impl Into<Cause>) -> Self {
        Self {
            path: path.to_owned(),
            cause: cause.into(),
        }
    }
}

/// A pattern of losses that repeats. Never empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trace(Vec<bool>);

impl Trace {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        read_bounded(path)
            .and_then(|bytes| Self::parse(&bytes))
            .map_err(|cause| FileError::new(path, cause))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Cause> {
        parse_g192(bytes)
            .unwrap_or_else(|| parse_text(&decode_text(bytes)))
            .map(Self)
    }

    /// Packets count from 0.
    pub fn is_lost(&self, packet: u64) -> bool {
        self.0[(packet % self.0.len() as u64) as usize]
    }
}

fn read_bounded(path: &Path) -> Result<Vec<u8>, Cause> {
    let file = File::open(path)?;
    if file.metadata()?.len() > MAX_FILE_BYTES {
        return Err(Cause::TooLarge);
    }
    // Pipes and devices have no length to ask for.
    let mut bytes = Vec::new();
    if file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        return Err(Cause::TooLarge);
    }
    Ok(bytes)
}

/// `None` if the bytes are not G.192.
fn parse_g192(bytes: &[u8]) -> Option<Result<Vec<bool>, Cause>> {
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

/// Bytes that do not decode become U+FFFD, which does no harm in a title or a comment and is an
/// error anywhere else. So the name of a legacy code page is never needed.
fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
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

fn parse_text(text: &str) -> Result<Vec<bool>, Cause> {
    const DOS_END_OF_FILE: char = '\x1a';
    const LONGEST_QUOTE: usize = 24;
    let text = text.trim_end_matches(DOS_END_OF_FILE);
    let lines = text.lines().flat_map(|line| line.split('\r'));

    let mut losses = Vec::new();
    let mut titled = false;
    let mut line = 0;
    let mut margin = None;
    for content in lines.map(without_comment) {
        line += 1;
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

fn without_comment(line: &str) -> &str {
    // Files that were joined end to end have a byte-order mark at the start of each part.
    let line = line.trim_start_matches('\u{feff}');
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

/// Writes a trace, one packet a line.
pub struct Recorder {
    path: PathBuf,
    file: BufWriter<File>,
}

impl Recorder {
    /// Refuses to write over `trace`, the file that is being replayed.
    pub fn create(path: &Path, trace: Option<&Path>) -> Result<Self, FileError> {
        let real = path.canonicalize().ok();
        if real.is_some() && real == trace.and_then(|trace| trace.canonicalize().ok()) {
            return Err(FileError::new(path, Cause::Overwrite));
        }
        let file = File::create(path).map_err(|error| FileError::new(path, error))?;
        Ok(Self {
            path: path.to_owned(),
            file: BufWriter::new(file),
        })
    }

    pub fn write(&mut self, lost: bool) -> Result<(), FileError> {
        let written = self.file.write_all(if lost { b"1\n" } else { b"0\n" });
        written.map_err(|error| FileError::new(&self.path, error))
    }

    pub fn flush(&mut self) -> Result<(), FileError> {
        let flushed = self.file.flush();
        flushed.map_err(|error| FileError::new(&self.path, error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::seeded;
    use proptest::prelude::*;

    fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    #[test]
    fn every_form_gives_the_same_pattern() {
        let forms: &[&[u8]] = &[
            b"0\n1\n1\n0\n",
            b"0110",
            b"0,1,1,0,",
            b"0; 1; 1; 0\n;;;\n",
            b"0 1\t1  0",
            b",0,1\n,1,0\n",
            b"0.0\n1.0\n1.000000000000000000e+00\n0E+00\n",
            b"0\r\n1\r\n\r\n1\r\n0\r\n\x1a",
            b"0\r1\r1\r0\r",
            b"\xef\xbb\xbf01\n\xef\xbb\xbf10",
            b"# 1 is lost\n0 // 1\n1 # 0\n10\n",
            b"lost\n0\n1\n1\n0\n",
            b"10 % loss, run 1\n0110",
            b"run 2011-01-01 10:10\n0110",
            b" kb/s\n0110",
            b"Pertes mesur\xe9es\n0110",
            b"sep=;\n\"lost\"\n\"0\";\"1\";\"1\";\"0\"",
            &utf16(
                "\u{feff}Verluste ü\r\n0\r\n1\r\n1\r\n0\r\n",
                u16::to_le_bytes,
            ),
            &utf16("\u{feff}0,1,1,0", u16::to_be_bytes),
            &utf16("0110", u16::to_le_bytes),
            &utf16("0110", u16::to_be_bytes),
            b"\x21\x6b\x20\x6b\x20\x6b\x21\x6b",
            b"\x6b\x21\x6b\x20\x6b\x20\x6b\x21",
            b"\x21\x20\x20\x21",
        ];
        for form in forms {
            let parsed = Trace::parse(form).map_err(|cause| cause.to_string());
            let expected = Ok(Trace(vec![false, true, true, false]));
            assert_eq!(parsed, expected, "{}", form.escape_ascii());
        }
    }

    #[test]
    fn anything_else_is_an_error_with_its_place_and_cause() {
        let faults: &[(&[u8], &str, &str)] = &[
            (b"", "line 1:", "without any"),
            (b"title\n# nothing\n", "line 2:", "without any"),
            (b"0\r\n1\r\n2\r\n", "line 3:", "\"2\""),
            (b"0\r\r0.5\r", "line 3:", "\"0.5\""),
            (b"0,1,,0\n", "line 1:", "empty cell"),
            (b"0;1\n;1\n", "line 2:", "empty cell"),
            (b"#N/A\n1\n", "line 1:", "#N/A"),
            (b"0,#DIV/0!,1\n", "line 1:", "#DIV/0!"),
            (b"0\n1e1\n", "line 2:", "1e1"),
            (b"0\n-1\n", "line 2:", "\"-1\""),
            (b"0\nlost\n1\n", "line 2:", "\"lost\""),
            (b"title\nmore\n0\n", "line 2:", "\"more\""),
            (b"0101x0101\n01\n", "line 1:", "\"0101x0101\""),
            (b"0,1,lost,0\n01\n", "line 1:", "\"lost\""),
            (b"lost 0101010101\n01\n", "line 1:", "\"lost\""),
            (b"2\n0\n", "line 1:", "\"2\""),
            (b"seq,lost\n0,0\n1,0\n2,1\n", "line 4:", "\"2\""),
            (b"RIFF\x01\x02WAVE\n01", "line 1:", "RIFF"),
            (b"0\x001\x000", "line 1:", "\u{fffd}"),
            (b"\x21\x6b\x50\x00\x7f\x00", "word 2:", "0x0050"),
            (b"\x21\x6b\x20\x6b\x21", "word 3:", "half a word"),
        ];
        for (bytes, place, cause) in faults {
            let text = Trace::parse(bytes).unwrap_err().to_string();
            assert!(text.starts_with(place) && text.contains(cause), "{text}");
        }
    }

    proptest! {
        #![proptest_config(seeded(256, 1))]

        #[test]
        fn any_bytes_give_a_pattern_or_an_error(
            bytes in prop::collection::vec(
                prop_oneof![any::<u8>(), prop::sample::select(&b"01\n\r,#! k\0"[..])],
                0..40,
            )
        ) {
            if let Ok(trace) = Trace::parse(&bytes) {
                prop_assert!((1..=bytes.len()).contains(&trace.0.len()));
            }
        }
    }
}
