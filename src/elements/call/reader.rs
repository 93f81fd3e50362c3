//! The one thread of a bin that reads all its sockets and keeps its timers.

pub use mio::Waker;

use super::Fault;
use super::channel::{Channel, Peer};
use super::socket;
use super::srtp::{Cipher, Key};
use gst::glib;
use mio::net::UdpSocket;
use mio::{Events, Interest, Poll, Token};
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A tick that is due this soon is made while the thread is awake anyway, which saves a wake-up.
const EARLY_TICK: Duration = Duration::from_millis(25);
/// While a socket stays full, the timers and the other sockets get a turn after this many datagrams.
const MAX_ROUNDS: usize = 8;
/// The token of the waker. That of a socket is the number of its path.
const WAKER: Token = Token(usize::MAX);
/// Above the largest packet of any scheme, 120 ms of 48 kHz PCM.
const MAX_DATAGRAM: usize = 16 * 1024;
/// Sockets that nobody has read for this long hold nothing worth playing.
const STALE: Duration = Duration::from_millis(500);
/// More datagrams than a socket's buffer holds.
const MAX_STALE: usize = 4096;

pub trait Handler: Send + Sync + 'static {
    /// `path` counts the channels in the order of their opening.
    fn datagram(&self, path: usize, datagram: &[u8], from: Peer);
    /// Returns the time until the next tick, which may come sooner.
    fn tick(&self) -> Duration;
}

struct Running {
    stop: Arc<AtomicBool>,
    thread: JoinHandle<()>,
}

pub struct Reader {
    poll: Arc<Mutex<Poll>>,
    waker: Arc<Waker>,
    channels: Vec<Arc<Channel>>,
    running: Option<Running>,
    idle_since: Instant,
}

fn fault(error: io::Error) -> Fault {
    glib::bool_error!("Cannot wait for packets: {error}")
}

impl Reader {
    pub fn new() -> Result<Self, Fault> {
        let poll = Poll::new().map_err(fault)?;
        Ok(Self {
            waker: Arc::new(Waker::new(poll.registry(), WAKER).map_err(fault)?),
            poll: Arc::new(Mutex::new(poll)),
            channels: Vec::new(),
            running: None,
            idle_since: Instant::now(),
        })
    }

    pub fn open(&mut self, local: SocketAddr, key: Option<&Key>) -> Result<Arc<Channel>, Fault> {
        self.open_on(None, local, key)
    }

    /// With an `interface`, packets leave and come by that one only, whatever the routing table prefers.
    pub fn open_on(
        &mut self,
        interface: Option<&str>,
        local: SocketAddr,
        key: Option<&Key>,
    ) -> Result<Arc<Channel>, Fault> {
        let mut socket = UdpSocket::bind(local)
            .and_then(|socket| socket::configure(&socket, interface).map(|()| socket))
            .map_err(|error| match interface {
                Some(name) => {
                    glib::bool_error!("Cannot bind to {local} on the interface {name}: {error}")
                }
                None => glib::bool_error!("Cannot bind to {local}: {error}"),
            })?;
        let cipher = key.map(Cipher::new).transpose()?;
        let poll = self.poll.lock().unwrap();
        poll.registry()
            .register(&mut socket, Token(self.channels.len()), Interest::READABLE)
            .map_err(fault)?;
        let channel = Arc::new(Channel { socket, cipher });
        self.channels.push(channel.clone());
        Ok(channel)
    }

    /// Waking it brings the next tick forward to now.
    pub fn waker(&self) -> Arc<Waker> {
        self.waker.clone()
    }

    pub fn start(&mut self, handler: Arc<impl Handler>) -> Result<(), Fault> {
        self.stop();
        if self.idle_since.elapsed() > STALE {
            for channel in &self.channels {
                let waiting = |_: &_| channel.socket.recv_from(&mut [0; 1]).is_ok();
                (0..MAX_STALE).take_while(waiting).for_each(drop);
            }
        }
        let stop = Arc::new(AtomicBool::new(false));
        let (poll, channels, stopped) = (self.poll.clone(), self.channels.clone(), stop.clone());
        let thread = std::thread::Builder::new()
            .name("mdc-sockets".into())
            .spawn(move || read(&mut poll.lock().unwrap(), &channels, &*handler, &stopped))
            .map_err(fault)?;
        self.running = Some(Running { stop, thread });
        Ok(())
    }

    pub fn stop(&mut self) {
        if let Some(Running { stop, thread }) = self.running.take() {
            stop.store(true, Ordering::Release);
            // Failing that, the thread wakes for its next tick.
            let _ = self.waker.wake();
            let _ = thread.join();
            self.idle_since = Instant::now();
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Takes one datagram from each socket in turn, so that a flood on one starves no other.
fn read(poll: &mut Poll, channels: &[Arc<Channel>], handler: &impl Handler, stop: &AtomicBool) {
    let mut events = Events::with_capacity(channels.len() + 1);
    let mut bytes = vec![0; MAX_DATAGRAM];
    // An event comes only once, so a socket counts as readable until it has been found empty.
    let mut readable = vec![true; channels.len()];
    let (mut next_tick, mut rounds) = (Instant::now(), 0);
    while !stop.load(Ordering::Acquire) {
        for (path, channel) in channels.iter().enumerate() {
            if readable[path] {
                match socket::receive(&channel.socket, &mut bytes) {
                    Ok((length, from)) => handler.datagram(path, &bytes[..length], from),
                    // Other errors than an empty socket tell of an earlier send, and pass.
                    Err(error) => readable[path] = error.kind() != io::ErrorKind::WouldBlock,
                }
            }
        }
        let is_busy = readable.contains(&true);
        rounds += 1;
        if is_busy && rounds < MAX_ROUNDS {
            continue;
        }
        rounds = 0;
        let mut now = Instant::now();
        if now + EARLY_TICK >= next_tick {
            let pause = handler.tick();
            now = Instant::now();
            next_tick = now + pause;
        }
        let timeout = if is_busy {
            Duration::ZERO
        } else {
            next_tick - now
        };
        let _ = poll.poll(&mut events, Some(timeout));
        for event in &events {
            match readable.get_mut(event.token().0) {
                Some(readable) => *readable = true,
                None => next_tick = now,
            }
        }
    }
}
