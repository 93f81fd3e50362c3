//! Canonical Huffman codes of up to 256 symbols, and their bit stream, high bit first.
//!
//! Both directions move several code words at a time through one 64-bit register. A general bit
//! reader would take most of the time that the scheme needs.

/// The longest code word, in bits.
pub const MAX_LENGTH: usize = 11;
/// Code words that fit in a register beside seven leftover bits.
const BATCH: usize = 57 / MAX_LENGTH;

pub struct Code {
    /// Each symbol's word and its length.
    words: [(u16, u8); 256],
    /// The symbol whose word starts these `MAX_LENGTH` bits, and that word's length.
    symbols: [(u8, u8); 1 << MAX_LENGTH],
}

impl Code {
    /// Words count up from zero in order of length, and of symbol within a length. The lengths
    /// must make a complete code, so that any bits decode.
    pub const fn new(lengths: &[u8]) -> Self {
        let mut code = Self {
            words: [(0, 0); 256],
            symbols: [(0, 0); 1 << MAX_LENGTH],
        };
        let (mut next, mut length) = (0, 1);
        while length <= MAX_LENGTH {
            let mut symbol = 0;
            while symbol < lengths.len() {
                if lengths[symbol] as usize == length {
                    code.words[symbol] = ((next >> (MAX_LENGTH - length)) as u16, length as u8);
                    let end = next + (1 << (MAX_LENGTH - length));
                    while next < end {
                        code.symbols[next] = (symbol as u8, length as u8);
                        next += 1;
                    }
                }
                symbol += 1;
            }
            length += 1;
        }
        assert!(next == 1 << MAX_LENGTH, "the code is not complete");
        code
    }
}

pub struct Writer<'a> {
    out: &'a mut Vec<u8>,
    /// Its low `pending` bits, fewer than eight, are yet to be written.
    register: u64,
    pending: u32,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self {
            out,
            register: 0,
            pending: 0,
        }
    }

    pub fn write(&mut self, code: &Code, symbols: &[u8]) {
        let (mut register, mut pending) = (self.register, self.pending);
        for batch in symbols.chunks(BATCH) {
            for &symbol in batch {
                let (word, length) = code.words[usize::from(symbol)];
                register = register << length | u64::from(word);
                pending += u32::from(length);
            }
            let end = self.out.len() + pending as usize / 8;
            self.out
                .extend_from_slice(&register.rotate_right(pending).to_be_bytes());
            self.out.truncate(end);
            pending %= 8;
        }
        (self.register, self.pending) = (register, pending);
    }

    /// Fills the last byte with zeros.
    pub fn finish(self) {
        if self.pending > 0 {
            self.out.push((self.register << (8 - self.pending)) as u8);
        }
    }
}

/// Reads zeros beyond the end of its bytes, which [`Reader::finish`] reports.
pub struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// At least the next 57 bits, at the top of a register.
    #[inline]
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let register = match rest.first_chunk() {
            Some(&eight) => u64::from_be_bytes(eight),
            None => (rest.iter().zip((0..8).rev()))
                .map(|(&byte, place)| u64::from(byte) << (8 * place))
                .sum(),
        };
        register << (self.position % 8)
    }

    pub fn read(&mut self, code: &Code, symbols: &mut [u8]) {
        for batch in symbols.chunks_mut(BATCH) {
            let (mut register, mut used) = (self.peek(), 0);
            for symbol in batch {
                let length;
                (*symbol, length) = code.symbols[(register >> (64 - MAX_LENGTH)) as usize];
                register <<= length;
                used += usize::from(length);
            }
            self.position += used;
        }
    }

    /// The number of bytes read, if they were all there and the last is filled with zeros.
    pub fn finish(self) -> Option<usize> {
        let length = self.position.div_ceil(8);
        let padding = self.peek() & !(u64::MAX >> (8 * length - self.position));
        (length <= self.bytes.len() && padding == 0).then_some(length)
    }
}
