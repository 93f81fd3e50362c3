//! 16-bit samples as the bytes of a buffer, in this machine's order.

/// An odd byte at the end is left out.
pub fn samples(bytes: &[u8]) -> impl Iterator<Item = i16> {
    bytes.as_chunks().0.iter().copied().map(i16::from_ne_bytes)
}

pub fn bytes(samples: &[i16]) -> impl Iterator<Item = u8> {
    samples.iter().flat_map(|sample| sample.to_ne_bytes())
}
