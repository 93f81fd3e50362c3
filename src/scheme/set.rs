//! What the receiver hands to a scheme's decoder, and what it gets back.

/// The most descriptions that a set can have.
pub const MAX_FACTOR: usize = 4;

/// What may change from one set to the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mode {
    /// Descriptions in a set.
    pub factor: usize,
    /// The scheme's second form: `spd` without entropy coding, `transform` without its transform.
    pub plain: bool,
}

impl Mode {
    pub const fn new(factor: usize) -> Self {
        Self {
            factor,
            plain: false,
        }
    }

    pub const fn plain(factor: usize) -> Self {
        Self {
            factor,
            plain: true,
        }
    }
}

/// Which description of a set, from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Description(pub usize);

/// The descriptions of one set that arrived. Each has passed `Decoder::measure`.
#[derive(Debug, Clone, Copy)]
pub struct Set<'a> {
    pub mode: Mode,
    pub descriptions: [Option<&'a [u8]>; MAX_FACTOR],
}

impl<'a> Set<'a> {
    pub fn arrived(&self) -> impl Iterator<Item = (Description, &'a [u8])> + use<'a> {
        let numbered = self.descriptions.into_iter().enumerate();
        numbered.filter_map(|(index, bytes)| Some((Description(index), bytes?)))
    }

    pub fn count(&self) -> usize {
        self.arrived().count()
    }
}

/// The nearest later set of which something arrived within the receiver's latency.
#[derive(Debug, Clone, Copy)]
pub struct Ahead<'a> {
    /// Lost frames between the end of the audio now asked for and the start of `set`.
    pub gap: usize,
    pub set: Set<'a>,
}

/// Decoded audio.
#[derive(Debug, Default)]
pub struct Audio {
    pub samples: Vec<i16>,
    /// The same audio as G.711 codes, which keep µ-law's two zeros apart. A decoder that has no
    /// exact codes leaves this empty, and the receiver encodes `samples` if G.711 is wanted.
    pub codes: Vec<u8>,
}

impl Audio {
    pub fn clear(&mut self) {
        self.samples.clear();
        self.codes.clear();
    }
}
