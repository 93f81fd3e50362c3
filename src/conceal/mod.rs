//! Stand-ins for audio of which nothing arrived.

mod appendix_i;
mod bands;
mod burg;
pub mod celp;
pub mod comfort_noise;
mod mixer;
mod network;
mod side;
pub mod two_sided;
pub mod vciit;
pub mod waveform;

/// What to play for a frame of which nothing arrived.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Concealment {
    /// Wait one more packet and use both sides of the gap.
    #[default]
    Interpolate,
    /// Continue the past: G.711 Appendix I, or the codec's own method.
    Extrapolate,
    Silence,
}
