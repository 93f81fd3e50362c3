//! The one thread of a bin that reads all its sockets and keeps its timers.

use super::Fault;
use super::channel::Channel;
use super::srtp::{Cipher, Key};
use gst::glib;
use mio::net::UdpSocket;
use mio::{Events, Interest, Poll, Token, Waker};
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(50);
/// Above the largest packet of any scheme, 120 ms of 48 kHz PCM.
const MAX_DATAGRAM: usize = 16 * 1024;
/// Sockets that nobody has read for this long hold nothing worth playing.
const STALE: Duration = Duration::from_millis(500);
/// More datagrams than a socket's buffer holds.
const MAX_STALE: usize = 4096;

pub trait Handler: Send + Sync + 'static {
    /// `path` counts the channels in the order of their opening.
    fn datagram(&self, path: usize, datagram: &[u8], from: SocketAddr);
    fn tick(&self);
}

struct Running {
    stop: Arc<AtomicBool>,
    thread: JoinHandle<()>,
}

pub struct Reader {
    poll: Arc<Mutex<Poll>>,
    waker: Waker,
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
            waker: Waker::new(poll.registry(), Token(0)).map_err(fault)?,
            poll: Arc::new(Mutex::new(poll)),
            channels: Vec::new(),
            running: None,
            idle_since: Instant::now(),
        })
    }

    pub fn open(&mut self, local: SocketAddr, key: Option<&Key>) -> Result<Arc<Channel>, Fault> {
        let mut socket = UdpSocket::bind(local)
            .map_err(|error| glib::bool_error!("Cannot bind to {local}: {error}"))?;
        let cipher = key.map(Cipher::new).transpose()?;
        let poll = self.poll.lock().unwrap();
        poll.registry()
            .register(&mut socket, Token(1), Interest::READABLE)
            .map_err(fault)?;
        let channel = Arc::new(Channel { socket, cipher });
        self.channels.push(channel.clone());
        Ok(channel)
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
    let (mut events, mut bytes) = (Events::with_capacity(1), vec![0; MAX_DATAGRAM]);
    let mut next_tick = Instant::now();
    while !stop.load(Ordering::Acquire) {
        let mut idle = true;
        for (path, channel) in channels.iter().enumerate() {
            // Other errors than an empty socket tell of an earlier send, and pass.
            if let Ok((length, from)) = channel.socket.recv_from(&mut bytes) {
                handler.datagram(path, &bytes[..length], from);
                idle = false;
            }
        }
        let now = Instant::now();
        if now >= next_tick {
            next_tick = now + TICK;
            handler.tick();
        } else if idle {
            let _ = poll.poll(&mut events, Some(next_tick - now));
        }
    }
}
