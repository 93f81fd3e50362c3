//! What the playout asks of a stream: a store of packets with a decoder behind it.
//!
//! A *position* is a time in the sender's audio, from any start. The source keeps its positions
//! increasing whatever the sender does: after a new SSRC or a leap in timestamps, it places the new
//! audio after the old, as far on as the time of its arrival suggests.

use crate::codec::Continuation;
use crate::codec::g711::Law;
use crate::scheme::DecoderOptions;
use crate::scheme::set::Audio;
use crate::time::Nanos;
use crate::transport::monitor::Monitor;

/// What the store holds at the source's position.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Next {
    /// A frame that can be decoded. One that is not complete would gain from a further packet.
    Frame { complete: bool },
    /// Nothing, though later audio has arrived, which starts at `until`.
    Missing { until: Nanos },
    /// The sender sent no audio for this time. `until` is where its audio resumes, once that is known.
    Pause { until: Option<Nanos> },
    /// Nothing, and nothing later either: a stall, a loss, or a pause that was not announced.
    Empty,
}

/// What a packet has done for a frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Gain {
    /// It is the first from which the frame can be decoded, as an original or as a redundant copy.
    Usable,
    /// It improves a usable frame, by this share of the difference between losing and having a frame.
    Better(f32),
    /// The frame is missing, and the packet brings the audio right after it, which helps to conceal it.
    FarSide,
}

/// Tells the playout how much delay a frame needed. Packets that came too late are told of too,
/// and those that change nothing, such as duplicates, are not.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Arrival {
    /// Where the frame starts.
    pub position: Nanos,
    pub duration: Nanos,
    /// When the packet came, by the listener's clock.
    pub time: Nanos,
    pub gain: Gain,
}

/// The playout calls `play`, `fill_pause` and `skip_to` only once there is a position.
pub trait Source: Send {
    /// Where the audio to play next starts, or nothing before the first packet. Until something has
    /// been played or skipped, an earlier packet moves it back.
    fn position(&self) -> Option<Nanos>;

    /// Where the latest audio that has arrived ends.
    fn end(&self) -> Option<Nanos>;

    /// Samples a second of the audio at the position.
    fn rate(&self) -> u32;

    /// The law of the stream, if the decoder gives G.711 codes beside its samples.
    fn law(&self) -> Option<Law> {
        None
    }

    /// How long after its first packet the last one that helps a frame is sent. A fixed playout
    /// adds this to its delay.
    fn latency(&self) -> Nanos {
        0
    }

    /// Whether the store has little room left. An untimed playout waits for missing packets until then.
    fn is_full(&self) -> bool;

    fn set_options(&mut self, options: DecoderOptions);

    fn monitor(&mut self) -> &mut Monitor;

    fn next(&self) -> Next;

    /// Appends the frame at the position and moves past it. If there is none, it conceals at most
    /// one frame, with whatever later audio the store holds. It always moves on.
    fn play(&mut self, out: &mut Audio);

    /// What to play while the playout waits, if the codec has better than waveform concealment.
    fn continuation(&self) -> Option<Continuation>;

    /// Appends that many samples of comfort noise or silence, and stays at the position. The playout
    /// decides how long a pause lasts, and ends it with `skip_to`.
    fn fill_pause(&mut self, samples: usize, out: &mut Audio);

    /// Moves on to the first frame that starts at `position` or later, or to `position` itself in a
    /// gap. Packets that it passes count as late, missing frames as concealed, and a pause as silent.
    fn skip_to(&mut self, position: Nanos);

    /// Appends what the decoder holds back, at the end of the stream.
    fn finish(&mut self, out: &mut Audio);
}
