//! The vocoders and their peers, without GStreamer.

use crate::job::Job;
use crate::peers::{bcg729, ffmpeg};
use gstmdc::internals::codec::{FrameDecoder, FrameEncoder, fs1016, g729, g7231, melp};
use gstmdc::internals::conceal::vciit::Vciit;
use std::hint::black_box;

/// Codes a frame and appends its bytes.
pub type Encode = Box<dyn FnMut(&[i16], &mut Vec<u8>)>;
/// Decodes a frame into a buffer of its own.
pub type Decode = Box<dyn FnMut(&[u8])>;

#[derive(Clone, Copy)]
struct Vocoder {
    name: &'static str,
    encoder: fn() -> Box<dyn FrameEncoder>,
    decoder: fn() -> Box<dyn FrameDecoder>,
}

const G729: Vocoder = Vocoder {
    name: "g729",
    encoder: || Box::new(g729::Encoder::default()),
    decoder: || Box::new(g729::Decoder::default()),
};
const MPMLQ: Vocoder = Vocoder {
    name: "g7231-mpmlq",
    encoder: || Box::new(g7231::Encoder::new(g7231::Rate::Mpmlq)),
    decoder: || Box::new(g7231::Decoder::default()),
};
const ACELP: Vocoder = Vocoder {
    name: "g7231-acelp",
    encoder: || Box::new(g7231::Encoder::new(g7231::Rate::Acelp)),
    ..MPMLQ
};
const FS1016: Vocoder = Vocoder {
    name: "fs1016",
    encoder: || Box::new(fs1016::Encoder::default()),
    decoder: || Box::new(fs1016::Decoder::default()),
};
const MELP: Vocoder = Vocoder {
    name: "melp",
    encoder: || Box::new(melp::Encoder::default()),
    decoder: || Box::new(melp::Decoder::default()),
};

/// Makes jobs over the same speech, in one vocoder's frames.
#[derive(Clone, Copy)]
struct Bench {
    vocoder: Vocoder,
    speech: &'static [i16],
}

impl Bench {
    fn frame_samples(self) -> usize {
        (self.vocoder.encoder)().frame_samples()
    }

    fn encoding(self, name: &str, make: impl Fn() -> Result<Encode, String> + 'static) -> Job {
        let size = self.frame_samples();
        Job {
            name: format!("{name} encode"),
            frame_samples: size,
            frames: self.speech.len() / size,
            start: Box::new(move || {
                let (mut encode, mut bytes) = (make()?, Vec::with_capacity(64));
                Ok(Box::new(move |frame| {
                    bytes.clear();
                    encode(&self.speech[frame * size..][..size], &mut bytes);
                    assert!(!black_box(&bytes).is_empty());
                }))
            }),
        }
    }

    /// Every decoder gets the frames of our encoder.
    fn decoding(self, name: &str, make: impl Fn() -> Result<Decode, String> + 'static) -> Job {
        let size = self.frame_samples();
        let stream = std::cell::LazyCell::new(move || -> &[Vec<u8>] {
            let mut encoder = (self.vocoder.encoder)();
            let frames = self.speech.chunks_exact(size).map(|samples| {
                let mut bytes = Vec::new();
                encoder.encode(samples, &mut bytes);
                bytes
            });
            frames.collect::<Vec<_>>().leak()
        });
        Job {
            name: format!("{name} decode"),
            frame_samples: size,
            frames: self.speech.len() / size,
            start: Box::new(move || {
                let (mut decode, stream) = (make()?, *stream);
                Ok(Box::new(move |frame| decode(&stream[frame])))
            }),
        }
    }

    fn ours(self) -> [Job; 2] {
        let encoding = self.encoding(self.vocoder.name, move || {
            let mut encoder = (self.vocoder.encoder)();
            Ok(Box::new(move |samples, out| encoder.encode(samples, out)))
        });
        let decoding = self.decoding(self.vocoder.name, move || {
            let mut decoder = (self.vocoder.decoder)();
            let mut samples = vec![0; decoder.frame_samples()];
            Ok(Box::new(move |frame| {
                decoder.decode(frame, black_box(&mut samples)).unwrap();
            }))
        });
        [encoding, decoding]
    }
}

/// What `vciitconceal` adds to decoding when a frame in ten is lost.
fn vciit() -> Decode {
    let (mut vciit, mut rebuilt) = (Vciit::default(), Vec::with_capacity(g7231::MAX_FRAME_BYTES));
    let mut is_lost = (0..10).cycle().map(|place| place == 9);
    Box::new(move |frame| {
        if is_lost.next() == Some(true) {
            rebuilt.clear();
            assert!(vciit.replace(Some(frame), black_box(&mut rebuilt)));
        }
        black_box(vciit.arrived(frame));
    })
}

pub fn jobs(speech: &'static [i16]) -> Vec<Job> {
    let [g729, mpmlq, others @ ..] =
        [G729, MPMLQ, ACELP, FS1016, MELP].map(|vocoder| Bench { vocoder, speech });
    let mut jobs = Vec::from(g729.ours());
    jobs.push(g729.encoding("bcg729", bcg729::encoder));
    jobs.push(g729.decoding("bcg729", bcg729::decoder));
    jobs.push(g729.decoding("FFmpeg G.729", || ffmpeg::decoder(c"g729")));
    jobs.extend(mpmlq.ours());
    jobs.push(mpmlq.encoding("FFmpeg G.723.1", ffmpeg::g7231_encoder));
    jobs.push(mpmlq.decoding("FFmpeg G.723.1", || ffmpeg::decoder(c"g723_1")));
    jobs.push(mpmlq.decoding("vciit", || Ok(vciit())));
    jobs.extend(others.into_iter().flat_map(Bench::ours));
    jobs
}
