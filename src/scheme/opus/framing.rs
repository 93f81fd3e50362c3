//! How a stream's frames map to those of libopus, which works at only five sample rates.

use crate::codec::opus::Rate;
use crate::dsp::resample::{self, Resampler};
use crate::scheme::format::Format;

#[derive(Debug, Clone, Copy)]
pub struct Framing {
    pub format: Format,
    /// The rate at which libopus runs, and the samples in a frame at that rate.
    pub rate: Rate,
    pub samples: usize,
    /// Milliseconds in a frame.
    pub ptime: u32,
}

impl Framing {
    pub fn new(format: Format) -> Self {
        let rate = Rate::at_least(format.rate);
        // The frame size was rounded down from a whole number of milliseconds.
        let ptime = (format.frame_size as u32 * 1000).div_ceil(format.rate);
        Self {
            format,
            rate,
            samples: (rate.hertz() * ptime / 1000) as usize,
            ptime,
        }
    }

    pub fn upsampler(&self) -> Resampler {
        Resampler::new(self.format.frame_size, self.samples)
    }

    pub fn downsampler(&self) -> Resampler {
        Resampler::new(self.samples, self.format.frame_size)
    }

    /// Samples by which decoded audio trails the input: 6.5 ms in libopus, and both resamplers.
    pub fn delay(&self) -> usize {
        let resamplers = 2 * resample::DELAY * usize::from(self.samples != self.format.frame_size);
        (self.format.rate as usize * 13 + 1000) / 2000 + resamplers
    }

    /// The bits a second of that many bytes in every frame.
    pub fn bitrate(&self, bytes: usize) -> u32 {
        bytes as u32 * 8000 / self.ptime
    }
}
