//! Turns the timeline's steps into samples: decodes G.711, and runs a concealer for each channel.

use crate::codec::g711::Law;
use crate::conceal::Concealment;
use crate::conceal::waveform::{Concealer, FarSide};
use crate::elements::timebase::clock_time;
use crate::elements::{caps, pcm};
use crate::time::{Nanos, span_of};

/// What the sink pad's caps say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Input {
    law: Option<Law>,
    pub rate: u32,
    pub channels: usize,
}

impl Input {
    pub fn from_caps(caps: &gst::CapsRef) -> Option<Self> {
        let fields = caps.structure(0)?;
        Some(Self {
            law: caps::law(fields),
            rate: fields.get::<i32>("rate").ok()?.try_into().ok()?,
            channels: fields.get::<i32>("channels").ok()?.try_into().ok()?,
        })
    }
}

struct Channel {
    concealer: Concealer,
    /// The packet in hand.
    packet: Vec<i16>,
    out: Vec<i16>,
}

pub struct Player {
    pub input: Input,
    channels: Vec<Channel>,
    /// Samples that the concealers hold back.
    held: i64,
    discont: bool,
    /// Where the audio that the concealers were given ends.
    end: Nanos,
}

impl Player {
    pub fn new(input: Input, concealment: Concealment) -> Self {
        let channel = |_| Channel {
            concealer: Concealer::new(concealment, input.rate),
            packet: Vec::new(),
            out: Vec::new(),
        };
        let channels = (0..input.channels).map(channel).collect();
        Self {
            input,
            channels,
            held: 0,
            discont: true,
            end: 0,
        }
    }

    pub fn delay(&self) -> Nanos {
        span_of(self.channels[0].concealer.delay() as i64, self.input.rate)
    }

    /// Takes a packet in hand, and returns its length. Bytes after the last whole sample are left out.
    pub fn load(&mut self, bytes: &[u8]) -> usize {
        let Input { law, channels, .. } = self.input;
        let length = bytes.len() / channels / if law.is_some() { 1 } else { 2 };
        for (index, Channel { packet, .. }) in self.channels.iter_mut().enumerate() {
            packet.clear();
            match law {
                Some(law) => packet.extend(
                    bytes
                        .chunks_exact(channels)
                        .map(|codes| law.decode(codes[index])),
                ),
                None => packet.extend(pcm::samples(bytes)),
            }
        }
        length
    }

    pub fn play(&mut self, time: Nanos, skip: usize) -> Option<gst::Buffer> {
        let length = self.channels[0].packet.len() - skip;
        self.run(time, length, |it| {
            it.concealer.receive(&it.packet[skip..], &mut it.out)
        })
    }

    /// `distance` is the samples between these and the packet in hand, if that follows the gap.
    pub fn conceal(
        &mut self,
        time: Nanos,
        length: usize,
        distance: Option<usize>,
    ) -> Option<gst::Buffer> {
        self.run(time, length, |it| {
            let far = distance.map(|distance| FarSide {
                distance,
                samples: &it.packet,
            });
            it.concealer.conceal(length, far, &mut it.out);
        })
    }

    pub fn silence(&mut self, time: Nanos, length: usize) -> Option<gst::Buffer> {
        let zeros = vec![0; length];
        self.run(time, length, |it| it.concealer.receive(&zeros, &mut it.out))
    }

    pub fn finish(&mut self) -> Option<gst::Buffer> {
        let rest = self.run(self.end, 0, |it| it.concealer.finish(&mut it.out));
        self.discont = true;
        rest
    }

    /// Gives each concealer `length` samples that start at `time`, and returns what comes out.
    fn run(
        &mut self,
        time: Nanos,
        length: usize,
        feed: impl FnMut(&mut Channel),
    ) -> Option<gst::Buffer> {
        self.channels.iter_mut().for_each(feed);
        let span = |samples| span_of(samples, self.input.rate);
        let (start, count) = (time - span(self.held), self.channels[0].out.len());
        self.held += length as i64 - count as i64;
        self.end = time + span(length as i64);
        let bytes: Vec<u8> = match &self.channels[..] {
            _ if count == 0 => return None,
            [left, right] => {
                let pairs = left.out.iter().zip(&right.out);
                pairs
                    .flat_map(|(left, right)| [left, right])
                    .flat_map(|sample| sample.to_ne_bytes())
                    .collect()
            }
            mono => pcm::bytes(&mono[0].out).to_vec(),
        };
        self.channels
            .iter_mut()
            .for_each(|channel| channel.out.clear());
        let mut buffer = gst::Buffer::from_mut_slice(bytes);
        let fields = buffer.make_mut();
        fields.set_pts(clock_time(start));
        fields.set_duration(clock_time(self.end - span(self.held) - start));
        if std::mem::take(&mut self.discont) {
            fields.set_flags(gst::BufferFlags::DISCONT);
        }
        Some(buffer)
    }
}
