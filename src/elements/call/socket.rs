//! A UDP socket that answers from the address at which it was called, and may keep to one interface.
//!
//! A socket that is bound to all addresses otherwise sends from the one that the routing table picks,
//! and a NAT or a firewall drops that as the answer of a stranger. Both abilities need Linux.

use mio::net::UdpSocket;
use std::fmt;
use std::io;
use std::net::{IpAddr, SocketAddr};

pub use system::{configure, receive, send};

/// The other end of a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Peer {
    pub address: SocketAddr,
    /// Our address to which it sent, where the socket has several.
    local: Option<IpAddr>,
}

impl From<SocketAddr> for Peer {
    fn from(address: SocketAddr) -> Self {
        Self {
            address,
            local: None,
        }
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

#[cfg(target_os = "linux")]
mod system {
    use super::*;
    use libc::{IP_PKTINFO, IPPROTO_IP, IPPROTO_IPV6, IPV6_PKTINFO, c_int, cmsghdr};
    use socket2::{MsgHdr, SockAddr, SockRef};
    use std::io::IoSlice;
    use std::mem::{size_of, zeroed};
    use std::os::fd::AsRawFd;

    /// A control message with the bytes of an `in_pktinfo` or an `in6_pktinfo` (see ip(7), ipv6(7)).
    #[repr(C)]
    struct Control {
        header: cmsghdr,
        info: [u8; 24],
    }

    /// Where `ipi_spec_dst` and `ipi6_addr` lie in those.
    const V4_ADDRESS: std::ops::Range<usize> = 4..8;
    const V6_ADDRESS: std::ops::Range<usize> = 0..16;

    impl Control {
        fn empty() -> Self {
            // SAFETY: all its fields are integers.
            unsafe { zeroed() }
        }

        fn from_local(local: IpAddr) -> Self {
            let mut control = Self::empty();
            let (kind, size) = match local {
                IpAddr::V4(local) => {
                    control.info[V4_ADDRESS].copy_from_slice(&local.octets());
                    ((IPPROTO_IP, IP_PKTINFO), size_of::<libc::in_pktinfo>())
                }
                IpAddr::V6(local) => {
                    control.info[V6_ADDRESS].copy_from_slice(&local.octets());
                    ((IPPROTO_IPV6, IPV6_PKTINFO), size_of::<libc::in6_pktinfo>())
                }
            };
            (control.header.cmsg_level, control.header.cmsg_type) = kind;
            control.header.cmsg_len = (size_of::<cmsghdr>() + size) as _;
            control
        }

        fn local(&self) -> Option<IpAddr> {
            let local: IpAddr = match (self.header.cmsg_level, self.header.cmsg_type) {
                (IPPROTO_IP, IP_PKTINFO) => {
                    <[u8; 4]>::try_from(&self.info[V4_ADDRESS]).ok()?.into()
                }
                (IPPROTO_IPV6, IPV6_PKTINFO) => {
                    <[u8; 16]>::try_from(&self.info[V6_ADDRESS]).ok()?.into()
                }
                _ => return None,
            };
            (!local.to_canonical().is_multicast()).then_some(local)
        }

        fn bytes(&self) -> &[u8] {
            // SAFETY: it consists of integers, with no padding between or after them.
            unsafe { std::slice::from_raw_parts((&raw const *self).cast(), size_of::<Self>()) }
        }
    }

    pub fn configure(socket: &UdpSocket, interface: Option<&str>) -> io::Result<()> {
        if let Some(name) = interface {
            SockRef::from(socket).bind_device(Some(name.as_bytes()))?;
        }
        let (level, option) = match socket.local_addr()?.ip() {
            address if !address.is_unspecified() => return Ok(()),
            IpAddr::V4(_) => (IPPROTO_IP, IP_PKTINFO),
            IpAddr::V6(_) => (IPPROTO_IPV6, libc::IPV6_RECVPKTINFO),
        };
        let (on, size): (c_int, _) = (1, size_of::<c_int>() as libc::socklen_t);
        // SAFETY: the option takes an int, and the pointer and the size are those of one.
        match unsafe {
            libc::setsockopt(
                socket.as_raw_fd(),
                level,
                option,
                (&raw const on).cast(),
                size,
            )
        } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    pub fn receive(socket: &UdpSocket, bytes: &mut [u8]) -> io::Result<(usize, Peer)> {
        let mut control = Control::empty();
        let mut part = libc::iovec {
            iov_base: bytes.as_mut_ptr().cast(),
            iov_len: bytes.len(),
        };
        // SAFETY: a `msghdr` of zeros is valid. Each pointer in it has the size of what it points to,
        // which outlives the call, and the call fills in the address and its length if it succeeds.
        let (length, address) = unsafe {
            SockAddr::try_init(|address, address_size| {
                let mut message: libc::msghdr = zeroed();
                (message.msg_name, message.msg_namelen) = (address.cast(), *address_size);
                (message.msg_iov, message.msg_iovlen) = (&raw mut part, 1);
                message.msg_control = (&raw mut control).cast();
                message.msg_controllen = size_of::<Control>() as _;
                let length = libc::recvmsg(socket.as_raw_fd(), &raw mut message, 0);
                *address_size = message.msg_namelen;
                usize::try_from(length).map_err(|_| io::Error::last_os_error())
            })
        }?;
        let peer = Peer {
            address: address.as_socket().ok_or(io::ErrorKind::InvalidData)?,
            local: control.local(),
        };
        Ok((length, peer))
    }

    pub fn send(socket: &UdpSocket, datagram: &[u8], to: Peer) -> io::Result<usize> {
        let Some(control) = to.local.map(Control::from_local) else {
            return socket.send_to(datagram, to.address);
        };
        let (address, parts) = (SockAddr::from(to.address), [IoSlice::new(datagram)]);
        let message = MsgHdr::new().with_addr(&address).with_buffers(&parts);
        // The system would take whatever follows the information for another message.
        let length: usize = control.header.cmsg_len as _;
        SockRef::from(socket).sendmsg(&message.with_control(&control.bytes()[..length]), 0)
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use super::*;

    pub fn configure(_: &UdpSocket, interface: Option<&str>) -> io::Result<()> {
        interface.map_or(Ok(()), |_| Err(io::ErrorKind::Unsupported.into()))
    }

    pub fn receive(socket: &UdpSocket, bytes: &mut [u8]) -> io::Result<(usize, Peer)> {
        let (length, from) = socket.recv_from(bytes)?;
        Ok((length, from.into()))
    }

    pub fn send(socket: &UdpSocket, datagram: &[u8], to: Peer) -> io::Result<usize> {
        socket.send_to(datagram, to.address)
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use std::time::Duration;

    /// The routing table would answer 127.0.0.1 from 127.0.0.1, whichever address was called.
    fn answers_from_the_called_address(all_addresses: &str) {
        let own = UdpSocket::bind(all_addresses.parse().unwrap()).unwrap();
        configure(&own, None).unwrap();
        socket2::SockRef::from(&own).set_nonblocking(false).unwrap();
        let caller = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
        caller
            .set_read_timeout(Some(Duration::from_secs(30)))
            .unwrap();
        for host in [2, 1, 3] {
            let called = SocketAddr::from(([127, 0, 0, host], own.local_addr().unwrap().port()));
            caller.send_to(b"call", called).unwrap();
            let (length, peer) = receive(&own, &mut [0; 8]).unwrap();
            assert_eq!(length, 4);
            send(&own, b"answer", peer).unwrap();
            assert_eq!(caller.recv_from(&mut [0; 8]).unwrap(), (6, called));
        }
    }

    #[test]
    fn a_socket_on_all_addresses_answers_from_the_one_that_was_called() {
        answers_from_the_called_address("0.0.0.0:0");
        if UdpSocket::bind("[::]:0".parse().unwrap()).is_ok() {
            answers_from_the_called_address("[::]:0");
        }
    }
}
