//! Codes a run of audio, and decides which frames share a buffer.

use crate::codec::g7231::MAX_FRAME_BYTES;
use crate::codec::{FrameEncoder, FrameKind};

/// Frames of one kind that leave together.
pub struct Piece {
    kind: FrameKind,
    /// Empty if the frames are not sent.
    pub bytes: Vec<u8>,
    pub samples: usize,
    /// Whether it is the first speech after frames that were not sent.
    pub resumes: bool,
}

/// A run of audio without a break.
pub struct Packer {
    codec: Box<dyn FrameEncoder>,
    primed: bool,
    /// Audio that no packet holds yet. Once primed, the codec has seen the first `lookahead`.
    pub samples: Vec<i16>,
    /// That payloader drops a buffer of several frames, and the byte of an untransmitted one.
    pub for_rtpg723pay: bool,
    /// Whether frames have been left out since the last speech.
    paused: bool,
    frame: Vec<u8>,
}

impl Packer {
    pub fn new(codec: Box<dyn FrameEncoder>) -> Self {
        Self {
            codec,
            primed: false,
            samples: Vec::new(),
            for_rtpg723pay: false,
            paused: false,
            frame: Vec::new(),
        }
    }

    /// Whether nothing has been coded yet.
    pub fn is_new(&self) -> bool {
        !self.primed
    }

    /// Codes the next `length` samples in whole frames. Silence follows the end of the audio.
    ///
    /// A SID frame is a piece of its own. RFC 3551 lets it follow speech in a packet, but FFmpeg
    /// has no Annex B and would drop that speech with it.
    pub fn code<E>(
        &mut self,
        length: usize,
        bitrate: u32,
        dtx: bool,
        mut send: impl FnMut(Piece) -> Result<(), E>,
    ) -> Result<(), E> {
        let (size, lookahead) = (self.codec.frame_samples(), self.codec.lookahead());
        let (held, frames) = (self.samples.len(), length.div_ceil(size));
        self.samples.resize(held.max(lookahead + frames * size), 0);
        if !std::mem::replace(&mut self.primed, true) {
            self.codec.prime(&self.samples[..lookahead]);
        }
        self.codec.set_bitrate(bitrate);
        // The whole packet is coded even after an error, to stay in step with the input.
        let (mut open, mut result) = (None::<Piece>, Ok(()));
        let mut close = |piece: Option<Piece>| {
            let earlier = std::mem::replace(&mut result, Ok(()));
            result = earlier.and(piece.map_or(Ok(()), &mut send));
        };
        for index in 0..frames {
            let kind = self.code_frame(lookahead + index * size, dtx);
            let alone = kind == FrameKind::Sid || self.for_rtpg723pay;
            close(open.take_if(|piece| alone || piece.kind != kind));
            let piece = open.get_or_insert_with(|| Piece {
                kind,
                bytes: Vec::with_capacity((frames - index) * MAX_FRAME_BYTES),
                samples: 0,
                resumes: kind == FrameKind::Speech && std::mem::take(&mut self.paused),
            });
            piece.bytes.extend_from_slice(&self.frame);
            piece.samples += size;
            self.paused |= self.frame.is_empty();
        }
        close(open);
        self.samples.truncate(held);
        self.samples.drain(..length);
        result
    }

    /// Leaves in `self.frame` what is to be sent.
    fn code_frame(&mut self, start: usize, dtx: bool) -> FrameKind {
        let samples = &self.samples[start..][..self.codec.frame_samples()];
        self.frame.clear();
        if !dtx {
            self.codec.encode(samples, &mut self.frame);
            return FrameKind::Speech;
        }
        let kind = self.codec.encode_with_dtx(samples, &mut self.frame);
        if kind == FrameKind::Untransmitted && self.for_rtpg723pay {
            self.frame.clear();
        }
        kind
    }
}
