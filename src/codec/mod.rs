//! Speech codecs. None does I/O, and each keeps all its state in one struct.

pub mod adpcm;
mod dtx;
pub mod fs1016;
pub mod g711;
pub mod g722;
pub mod g7231;
pub mod g729;
pub mod melp;
pub mod opus;

/// Samples a second of G.711 and of all four vocoders.
pub const NARROWBAND_RATE: u32 = 8000;

/// Bytes that no encoder wrote: cut short, too long, or with an impossible field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub &'static str);

/// A vocoder at one bit rate: the size of its frames, and how to start its two ends. A scheme that
/// rearranges a vocoder's frames describes its own coder with other traits for `E` and `D`.
pub struct Vocoder<E: ?Sized = dyn FrameEncoder, D: ?Sized = dyn FrameDecoder> {
    pub frame_samples: usize,
    /// Bytes in a frame of speech. A silence descriptor is shorter.
    pub frame_bytes: usize,
    pub encoder: fn() -> Box<E>,
    pub decoder: fn() -> Box<D>,
}

/// What an encoder with discontinuous transmission (DTX) made of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameKind {
    Speech,
    /// A silence insertion descriptor, from which the decoder makes comfort noise.
    Sid,
    /// Nothing need be sent. G.723.1 has a byte that stands for such a frame in a file.
    Untransmitted,
}

/// A copy of a decoder that conceals from where that one stands, and leaves it as it is. Each call
/// appends a further piece of audio.
pub type Continuation = Box<dyn FnMut(&mut Vec<i16>) + Send>;

/// An encoder of a standard bitstream, a frame at a time.
pub trait FrameEncoder: Send {
    fn frame_samples(&self) -> usize;

    /// Samples by which decoded audio trails the input.
    fn lookahead(&self) -> usize;

    /// Takes a stream's first `lookahead` samples, before any frame, so that decoded audio does not
    /// trail the input. Between frames, it takes the start of other audio to go on with.
    fn prime(&mut self, samples: &[i16]);

    /// Sets the bits a second of the frames to come, for a codec that has more than one rate.
    fn set_bitrate(&mut self, _bitrate: u32) {}

    /// Codes `frame_samples` new samples and appends the frame to `out`.
    fn encode(&mut self, samples: &[i16], out: &mut Vec<u8>);

    /// Whether the codec has silence descriptors.
    fn has_dtx(&self) -> bool {
        false
    }

    /// Like `encode`, but describes the pauses of speech as noise. The two may take turns.
    fn encode_with_dtx(&mut self, samples: &[i16], out: &mut Vec<u8>) -> FrameKind {
        self.encode(samples, out);
        FrameKind::Speech
    }
}

/// A decoder of a standard bitstream, a frame at a time.
pub trait FrameDecoder: Send {
    fn frame_samples(&self) -> usize;

    /// Length of the frame that starts with this byte, in a stream without packet boundaries.
    fn frame_bytes(&self, first: u8) -> usize;

    /// Fills `out`, `frame_samples` long. After an error the caller conceals the frame.
    fn decode(&mut self, frame: &[u8], out: &mut [i16]) -> Result<(), Invalid>;

    /// Fills `out`, `frame_samples` long, in place of a frame that did not arrive.
    fn conceal(&mut self, out: &mut [i16]);
}
