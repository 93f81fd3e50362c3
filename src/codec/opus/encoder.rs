//! The libopus encoder, set up for speech at a variable bit rate.

use super::Rate;
use super::state::State;
use crate::codec::Invalid;
use opusic_sys as sys;
use std::ffi::c_int;

/// Room for 120 ms at the highest rate: six frames of 1275 bytes, and their lengths.
const MAX_PACKET_BYTES: usize = 6 * 1277;

pub struct Encoder {
    state: State,
    packet_limit: usize,
}

impl Encoder {
    pub fn new(rate: Rate) -> Self {
        // SAFETY: a query without pointers.
        let mut state = State::new(unsafe { sys::opus_encoder_get_size(1) });
        // The application for calls adds a high-pass filter, which costs up to 0.07 of PESQ. Saying
        // that the signal is speech gives the same choice of mode without it.
        let application = sys::OPUS_APPLICATION_AUDIO;
        // SAFETY: the state has the size for one channel, and `Rate` holds only rates that libopus
        // takes.
        unsafe { sys::opus_encoder_init(state.pointer(), rate.0 as i32, 1, application) };
        let mut encoder = Self {
            state,
            packet_limit: MAX_PACKET_BYTES,
        };
        encoder.set(sys::OPUS_SET_SIGNAL_REQUEST, sys::OPUS_SIGNAL_VOICE);
        encoder.set(sys::OPUS_SET_COMPLEXITY_REQUEST, 10);
        encoder
    }

    /// Keeps to a band of 8 kHz, or leaves libopus to choose the band by the bit rate.
    pub fn set_wideband(&mut self, is_fixed: bool) {
        let bandwidth = match is_fixed {
            true => sys::OPUS_BANDWIDTH_WIDEBAND,
            false => sys::OPUS_AUTO,
        };
        self.set(sys::OPUS_SET_BANDWIDTH_REQUEST, bandwidth);
    }

    /// Sets the most bytes in a packet.
    pub fn set_packet_limit(&mut self, bytes: usize) {
        self.packet_limit = bytes.min(MAX_PACKET_BYTES);
    }

    /// Sets the mean bits a second. libopus limits it to the range that it can code.
    pub fn set_bitrate(&mut self, bitrate: u32) {
        let bitrate = bitrate.clamp(1, c_int::MAX as u32) as c_int;
        self.set(sys::OPUS_SET_BITRATE_REQUEST, bitrate);
    }

    /// Adds in-band FEC that suits this loss in percent, or none for 0.
    #[cfg(test)]
    #[cfg(test)]
    pub fn set_fec(&mut self, loss: u8) {
        self.set(sys::OPUS_SET_INBAND_FEC_REQUEST, c_int::from(loss > 0));
        self.set(sys::OPUS_SET_PACKET_LOSS_PERC_REQUEST, loss.min(100).into());
    }

    /// Appends the packet for `samples`, which last 2.5, 5 or 10 ms, or a multiple of 20 ms up to 120.
    pub fn encode(&mut self, samples: &[i16], out: &mut Vec<u8>) -> Result<(), Invalid> {
        const UNFIT: Invalid = Invalid("Opus has no packets of this length");
        let mut packet = [0; MAX_PACKET_BYTES];
        let count = c_int::try_from(samples.len()).map_err(|_| UNFIT)?;
        // SAFETY: `new` initialised the state, `count` is the length of `samples`, and the limit
        // is at most that of `packet`.
        let length = unsafe {
            sys::opus_encode(
                self.state.pointer(),
                samples.as_ptr(),
                count,
                packet.as_mut_ptr(),
                self.packet_limit as i32,
            )
        };
        out.extend_from_slice(&packet[..usize::try_from(length).map_err(|_| UNFIT)?]);
        Ok(())
    }

    fn set(&mut self, request: c_int, value: c_int) {
        // SAFETY: `new` initialised the state, and every request of this file takes one integer.
        let status = unsafe { sys::opus_encoder_ctl(self.state.pointer(), request, value) };
        debug_assert_eq!(status, sys::OPUS_OK, "request {request}");
    }
}
