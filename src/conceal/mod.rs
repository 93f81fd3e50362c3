//! Stand-ins for audio of which nothing arrived.

mod appendix_i;
mod bands;
mod burg;
mod mixer;
mod network;
mod side;
pub mod timeline;
pub mod two_sided;
pub mod vciit;
pub mod waveform;

/// The longest gap that is concealed. A longer one is a discontinuity.
pub const MAX_GAP_MS: i64 = 60_000;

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
