//! One path's UDP port, which carries RTP and RTCP both ways (RFC 5761), plain or as SRTP.

pub use super::socket::Peer;

use super::socket;
use super::srtp::Cipher;
use mio::net::UdpSocket;
use std::borrow::Cow;
use std::io;
use std::net::SocketAddr;

pub struct Channel {
    pub(super) socket: UdpSocket,
    pub(super) cipher: Option<Cipher>,
}

impl Channel {
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Never blocks: a packet for which the socket has no room is an error.
    pub fn send(&self, packet: &[u8], to: Peer) -> io::Result<()> {
        let datagram = match &self.cipher {
            Some(cipher) => Cow::Owned(cipher.protect(packet).ok_or(io::ErrorKind::InvalidData)?),
            None => Cow::Borrowed(packet),
        };
        socket::send(&self.socket, &datagram, to).map(drop)
    }

    /// The packet in a datagram, unless it fails authentication.
    pub fn unwrap<'a>(&self, datagram: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        match &self.cipher {
            Some(cipher) => cipher.unprotect(datagram).map(Cow::Owned),
            None => Some(Cow::Borrowed(datagram)),
        }
    }
}
