//! The bytes of a description: a bare Opus packet, or one behind a header and a lead-in.

use crate::codec::Invalid;
use crate::codec::opus::Packet;

/// The stereo flag of an Opus packet's first byte. The streams are mono, so it marks our header.
const HEADER: u8 = 0x04;
const COARSE: u8 = 0x01;
const LED_IN: u8 = 0x02;

#[derive(Debug, Clone, Copy)]
pub struct Contents<'a> {
    /// The set's own frame.
    pub copy: Packet<'a>,
    pub is_coarse: bool,
    /// The frame before it.
    pub lead_in: Option<Packet<'a>>,
}

impl<'a> Contents<'a> {
    pub fn parse(mut bytes: &'a [u8]) -> Result<Self, Invalid> {
        const CUT_SHORT: Invalid = Invalid("the description is cut short");
        let header = match *bytes.first().ok_or(CUT_SHORT)? {
            first if first & HEADER == 0 => 0,
            first if first & !(HEADER | COARSE | LED_IN) == 0 => {
                bytes = &bytes[1..];
                first
            }
            _ => return Err(Invalid("the description has an unknown header")),
        };
        let mut lead_in = None;
        if header & LED_IN != 0 {
            let length = usize::from(*bytes.split_off_first().ok_or(CUT_SHORT)?);
            lead_in = Some(Packet::parse(bytes.split_off(..length).ok_or(CUT_SHORT)?)?);
        }
        Ok(Self {
            copy: Packet::parse(bytes)?,
            is_coarse: header & COARSE != 0,
            lead_in,
        })
    }
}

/// Appends a description. A `lead_in` that is empty, or too long for its length byte, is left out.
pub fn write(copy: &[u8], is_coarse: bool, lead_in: &[u8], out: &mut Vec<u8>) {
    let header = HEADER | if is_coarse { COARSE } else { 0 };
    match u8::try_from(lead_in.len()) {
        Ok(length @ 1..) => {
            out.extend([header | LED_IN, length]);
            out.extend_from_slice(lead_in);
        }
        _ if is_coarse => out.push(header),
        _ => {}
    }
    out.extend_from_slice(copy);
}
