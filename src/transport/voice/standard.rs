//! A call in the standard codecs: finds each payload's place, and hands it to the player.

use super::codec::{Codec, Contents, Silence};
use super::payload_types::Encoding;
use super::player::Player;
use super::store::{Frame, Quality};
use crate::codec::Invalid;
use crate::codec::g711::Law;
use crate::conceal::comfort_noise::Parameters;
use crate::time::rtp::{Header, Placed, Refused, Stream};
use crate::time::{MILLISECOND, Nanos, span_of};
use crate::transport::playout::source::{Arrival, Source};

/// A payload of comfort noise has no length. It is played as a frame of the shortest usual length,
/// and the pause after it goes on with the same noise.
const NOISE_FRAME: Nanos = 10 * MILLISECOND;
/// How far beyond the audio so far a packet without audio may lie, for its copies to be used.
const NEAR: Nanos = 200 * MILLISECOND;

/// The audio of a payload that has been checked.
#[derive(Debug, Clone, Copy)]
pub struct Sound<'a> {
    codec: Codec,
    quality: Quality,
    contents: Contents,
    payload: &'a [u8],
}

impl<'a> Sound<'a> {
    /// Returns nothing for a payload without audio of a standard codec.
    pub fn parse(encoding: Option<Encoding>, payload: &'a [u8]) -> Result<Option<Self>, Invalid> {
        let (codec, quality, contents) = match encoding {
            _ if payload.is_empty() => return Ok(None),
            Some(Encoding::Audio(codec)) => (codec, Quality::Full, codec.inspect(payload)?),
            Some(Encoding::ComfortNoise(rate)) => {
                Parameters::parse(payload)?;
                let contents = Contents {
                    duration: NOISE_FRAME,
                    silence: Silence::Throughout,
                    fec: 0,
                };
                (Codec::G711(Law::Mu, rate), Quality::Noise, contents)
            }
            _ => return Ok(None),
        };
        Ok(Some(Self {
            codec,
            quality,
            contents,
            payload,
        }))
    }
}

/// What the frames of one packet are placed by.
#[derive(Debug, Clone, Copy)]
struct Anchor {
    placed: Placed,
    ssrc: u32,
    /// The codec of the call.
    codec: Codec,
    time: Nanos,
}

impl Anchor {
    fn frame(&self, position: Nanos, sound: &Sound<'_>, is_original: bool) -> Frame {
        Frame {
            placed: Placed {
                position,
                duration: sound.contents.duration,
                ..self.placed
            },
            ssrc: self.ssrc,
            codec: sound.codec,
            quality: sound.quality,
            silence: sound.contents.silence,
            is_original,
        }
    }
}

#[derive(Default)]
pub struct Standard {
    pub player: Player,
    stream: Stream,
    /// The latest packet with audio of a codec.
    latest: Option<Anchor>,
}

impl Standard {
    /// Takes a packet: its own audio if it has any, and its copies of earlier audio, oldest first,
    /// each with its offset in timestamp units. The header's clock rate is not read.
    pub fn push<'a>(
        &mut self,
        header: Header,
        own: Option<Sound<'a>>,
        copies: impl Iterator<Item = (u32, Sound<'a>)>,
        arrival: Option<Nanos>,
        arrivals: &mut Vec<Arrival>,
    ) -> Result<(), Refused> {
        let anchor = match &own {
            Some(sound) => Some(self.place(header, sound, arrival)?),
            None => self.pass(header, arrival)?,
        };
        let Some(anchor) = anchor else {
            return Ok(());
        };
        let position = anchor.placed.position;
        let own = own.filter(|own| self.insert(anchor, position, own, true, arrivals));
        for (offset, mut copy) in copies {
            if copy.quality == Quality::Full && copy.codec != anchor.codec {
                // One packet at another rate is not worth two changes of the output's format.
                if copy.codec.rate() != anchor.codec.rate() {
                    continue;
                }
                copy.quality = Quality::Coarse;
            }
            let position = position - span_of(offset.into(), anchor.codec.clock_rate());
            if self.insert(anchor, position, &copy, false, arrivals) {
                self.mend_before(anchor, position, copy, arrivals);
            }
        }
        if let Some(own) = own {
            self.mend_before(anchor, position, own, arrivals);
        }
        Ok(())
    }

    fn place(
        &mut self,
        header: Header,
        sound: &Sound<'_>,
        arrival: Option<Nanos>,
    ) -> Result<Anchor, Refused> {
        // Comfort noise keeps the clock of the audio around it, whatever its payload type says.
        let is_noise = sound.quality == Quality::Noise;
        let around = (self.latest).filter(|latest| is_noise && latest.ssrc == header.ssrc);
        let codec = around.map_or(sound.codec, |latest| latest.codec);
        let header = Header {
            clock_rate: codec.clock_rate(),
            ..header
        };
        let placed = (self.stream).place(header, sound.contents.duration, arrival)?;
        let anchor = Anchor {
            placed,
            ssrc: header.ssrc,
            codec,
            time: arrival.unwrap_or(placed.position),
        };
        if !is_noise {
            self.latest = Some(anchor);
        }
        Ok(anchor)
    }

    /// Notes a packet without audio of its own, so that it does not count as lost.
    fn pass(&mut self, header: Header, arrival: Option<Nanos>) -> Result<Option<Anchor>, Refused> {
        let position = self.stream.note(header)?;
        self.player.review(&self.stream);
        // Nothing has checked its timestamp, so its copies may only follow on from the audio so far.
        let is_near = |&position: &Nanos| self.player.end() >= Some(position - NEAR);
        let anchor = position.filter(is_near).zip(self.latest);
        Ok(anchor.map(|(position, latest)| Anchor {
            placed: Placed {
                position,
                ..latest.placed
            },
            time: arrival.unwrap_or(position),
            ..latest
        }))
    }

    fn insert(
        &mut self,
        anchor: Anchor,
        position: Nanos,
        sound: &Sound<'_>,
        is_original: bool,
        arrivals: &mut Vec<Arrival>,
    ) -> bool {
        let frame = anchor.frame(position, sound, is_original);
        (self.player).insert(frame, sound.payload, anchor.time, &self.stream, arrivals)
    }

    /// Uses a new frame for a loss straight before it: by its in-band FEC, or as the far side.
    fn mend_before(
        &mut self,
        anchor: Anchor,
        position: Nanos,
        sound: Sound<'_>,
        arrivals: &mut Vec<Arrival>,
    ) {
        let missing = self.player.missing_before(position);
        if missing == 0 {
            return;
        }
        if sound.contents.fec == 0 {
            let gap = position - missing..position;
            return (self.player).report_far_side(sound.codec, gap, anchor.time, arrivals);
        }
        let duration = sound.contents.fec.min(missing);
        let fec = Sound {
            quality: Quality::Fec,
            contents: Contents {
                duration,
                ..Contents::default()
            },
            ..sound
        };
        self.insert(anchor, position - duration, &fec, false, arrivals);
    }
}
