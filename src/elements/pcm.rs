//! 16-bit samples as the bytes of a buffer, in this machine's order.

/// An odd byte at the end is left out.
pub fn samples(bytes: &[u8]) -> impl Iterator<Item = i16> {
    bytes.as_chunks().0.iter().copied().map(i16::from_ne_bytes)
}

pub fn bytes(samples: &[i16]) -> &[u8] {
    bytemuck::cast_slice(samples)
}

/// A buffer with a copy of these bytes. Wrapping a vector would take two allocations more.
pub fn buffer(bytes: &[u8]) -> gst::Buffer {
    let mut buffer =
        gst::Buffer::with_size(bytes.len()).expect("the default allocator does not fail");
    let copied = buffer.make_mut().copy_from_slice(0, bytes);
    copied.expect("the buffer has that size");
    buffer
}
