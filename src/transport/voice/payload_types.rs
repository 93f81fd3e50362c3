//! What each RTP payload type stands for: by RFC 3551's static table, or as SDP's `rtpmap` says.

use super::codec::Codec;
use crate::codec::NARROWBAND_RATE;
use crate::codec::g711::Law;
use crate::scheme::format::{Format, Unsupported, WIDE_RATES};
use crate::time::FrameIndex;
use crate::transport::rtpmap::{self, Entry};

/// RFC 3551 has assigned no type from this one on.
const FIRST_UNASSIGNED: u8 = 35;
const NAMES: &str = "PCMU, PCMA, G722, G729, G723, opus, X-MDC, red, CN and telephone-event";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Audio(Codec),
    /// X-MDC, with the most frames from the first packet of a set to its last.
    Descriptions(Format, FrameIndex),
    /// RFC 2198.
    Red,
    /// RFC 3389, with its clock rate.
    ComfortNoise(u32),
    /// RFC 4733.
    Events,
}

impl Encoding {
    /// The encoding of that name in SDP. The clock rate counts only where it has a choice of them.
    pub fn named(name: &str, clock_rate: Option<u32>) -> Result<Self, Unsupported> {
        let rate = || match clock_rate.unwrap_or(NARROWBAND_RATE) {
            rate if WIDE_RATES.contains(&rate) => Ok(rate),
            rate => Err(Unsupported(format!(
                "{name} at {rate} Hz is outside {WIDE_RATES:?}"
            ))),
        };
        Ok(match name.to_ascii_uppercase().as_str() {
            "PCMU" => Self::Audio(Codec::G711(Law::Mu, rate()?)),
            "PCMA" => Self::Audio(Codec::G711(Law::A, rate()?)),
            "G722" => Self::Audio(Codec::G722),
            // Some phones name an annex, though all three share one bitstream.
            "G729" | "G729A" | "G729B" => Self::Audio(Codec::G729),
            "G723" => Self::Audio(Codec::G7231),
            "OPUS" | "X-GST-OPUS-DRAFT-SPITTKA-00" => Self::Audio(Codec::Opus),
            "RED" => Self::Red,
            "CN" => Self::ComfortNoise(rate()?),
            "TELEPHONE-EVENT" => Self::Events,
            _ => {
                return Err(Unsupported(format!(
                    "the encoding {name} is not one of {NAMES}"
                )));
            }
        })
    }

    fn has_static_type(self) -> bool {
        (0..FIRST_UNASSIGNED).any(|number| Self::of_static_type(number) == Some(self))
    }

    fn of_static_type(payload_type: u8) -> Option<Self> {
        Some(match payload_type {
            0 => Self::Audio(Codec::G711(Law::Mu, NARROWBAND_RATE)),
            4 => Self::Audio(Codec::G7231),
            8 => Self::Audio(Codec::G711(Law::A, NARROWBAND_RATE)),
            9 => Self::Audio(Codec::G722),
            13 => Self::ComfortNoise(NARROWBAND_RATE),
            18 => Self::Audio(Codec::G729),
            _ => return None,
        })
    }
}

/// An encoding, or why the one that was named cannot be played.
pub type Meaning = Result<Encoding, Unsupported>;

/// The user's list comes first, then what caps and signals have told, then the static table.
#[derive(Debug, Clone, Default)]
pub struct PayloadTypes {
    listed: Vec<(u8, Meaning)>,
    learned: Vec<(u8, Meaning)>,
    /// What caps named without a type of its own.
    unnumbered: Option<Meaning>,
}

impl PayloadTypes {
    fn named(&self, payload_type: u8) -> Option<&Meaning> {
        let mut entries = self.listed.iter().chain(&self.learned);
        let entry = entries.find(|entry| entry.0 == payload_type);
        entry.map(|entry| &entry.1)
    }

    pub fn get(&self, payload_type: u8) -> Option<Encoding> {
        match self.named(payload_type) {
            Some(meaning) => meaning.as_ref().ok().copied(),
            None => Encoding::of_static_type(payload_type),
        }
    }

    /// Why a type that has been named cannot be played.
    pub fn problem(&self, payload_type: u8) -> Option<Unsupported> {
        self.named(payload_type)?.as_ref().err().cloned()
    }

    /// Takes a list such as `111=opus/48000,101=telephone-event/8000`. A malformed one changes nothing.
    ///
    /// An encoding that cannot be played is no error, since SDP offers many that a call never uses.
    pub fn set_list(&mut self, list: &str) -> Result<(), Unsupported> {
        let entries: Vec<_> = rtpmap::parse(list).collect::<Result<_, _>>()?;
        // X-MDC takes its parameters from the caps, which an entry must not hide.
        let entries = entries
            .iter()
            .filter(|entry| !entry.name.eq_ignore_ascii_case("X-MDC"));
        let meaning = |entry: &Entry<'_>| Encoding::named(entry.name, entry.clock_rate);
        self.listed = entries
            .map(|entry| (entry.payload_type, meaning(entry)))
            .collect();
        Ok(())
    }

    /// Takes what caps say. Without a type, it goes for the first unknown dynamic one that comes.
    pub fn learn(&mut self, payload_type: Option<u8>, meaning: Meaning) {
        // `rtpredenc` puts its own type into caps that still name the codec inside.
        let is_listed_as_red = |&number: &u8| self.listed.contains(&(number, Ok(Encoding::Red)));
        match payload_type.filter(|number| !is_listed_as_red(number)) {
            Some(number) => {
                self.learned.retain(|entry| entry.0 != number);
                self.learned.push((number, meaning));
            }
            None => {
                let mut known = self.listed.iter().chain(&self.learned);
                let is_static = matches!(meaning, Ok(encoding) if encoding.has_static_type());
                let has_type = is_static || known.any(|entry| entry.1 == meaning);
                self.unnumbered = (!has_type).then_some(meaning);
            }
        }
    }

    /// Gives an unknown dynamic type the encoding that has no type yet, if there is one.
    pub fn assign(&mut self, payload_type: u8) {
        let is_free = payload_type >= FIRST_UNASSIGNED && self.named(payload_type).is_none();
        if let Some(meaning) = self.unnumbered.take_if(|_| is_free) {
            log::debug!("Taking payload type {payload_type} for the caps' {meaning:?}");
            self.learned.push((payload_type, meaning));
        }
    }

    /// Forgets what caps and signals have told.
    pub fn forget(&mut self) {
        self.learned.clear();
        self.unnumbered = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPUS: Encoding = Encoding::Audio(Codec::Opus);

    fn listing(list: &str) -> PayloadTypes {
        let mut types = PayloadTypes::default();
        types.set_list(list).unwrap();
        types
    }

    #[test]
    fn the_list_comes_before_caps_and_caps_before_the_static_table() {
        let mut types = listing("111=OPUS/48000/2,98=cn/16000");
        types.learn(Some(111), Ok(Encoding::Red));
        types.learn(Some(8), Ok(Encoding::Events));
        let wanted = [
            OPUS,
            Encoding::ComfortNoise(16000),
            Encoding::Events,
            Encoding::Audio(Codec::G722),
        ];
        assert_eq!([111, 98, 8, 9].map(|n| types.get(n)), wanted.map(Some));
    }

    #[test]
    fn an_encoding_that_cannot_be_played_says_why() {
        let types = listing("96=speex/8000,97=pcmu/0");
        for (number, word) in [(96, "speex"), (97, "0 Hz")] {
            assert_eq!(types.get(number), None);
            assert!(types.problem(number).unwrap().to_string().contains(word));
        }
    }

    #[test]
    fn caps_without_a_type_name_the_first_unknown_dynamic_one() {
        for number in [None, Some(63)] {
            let mut types = listing("63=red/48000");
            types.learn(number, Ok(OPUS));
            let numbers = [3, 63, 111, 101];
            numbers.into_iter().for_each(|number| types.assign(number));
            let wanted = [None, Some(Encoding::Red), Some(OPUS), None];
            assert_eq!(numbers.map(|number| types.get(number)), wanted);
        }
    }
}
