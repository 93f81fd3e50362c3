//! Opus (RFC 6716) in mono: a safe interface to libopus.
//!
//! The bundled libopus conceals with a neural network. A system's libopus does so from version 1.5
//! on, if it was built for it, and otherwise uses its classic concealment.

mod decoder;
mod encoder;
mod packet;
mod state;

pub use decoder::Decoder;
pub use encoder::Encoder;
pub use packet::Packet;

/// One of the sample rates at which libopus works. Any packet decodes at any of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rate(u32);

impl Rate {
    pub const ALL: [Self; 5] = [Self(8000), Self(12000), Self::WIDE, Self(24000), Self::FULL];
    pub const WIDE: Self = Self(16000);
    /// Also the clock rate of Opus in RTP (RFC 7587).
    pub const FULL: Self = Self(48000);

    /// The lowest rate that is not below `hertz`, or else the highest.
    pub fn at_least(hertz: u32) -> Self {
        let enough = Self::ALL.into_iter().find(|rate| rate.0 >= hertz);
        enough.unwrap_or(Self::FULL)
    }

    pub fn hertz(self) -> u32 {
        self.0
    }

    /// Samples in 2.5 ms. Every length that libopus takes or gives is a multiple of this.
    pub fn step(self) -> usize {
        self.0 as usize / 400
    }
}

#[cfg(test)]
mod tests;
