//! `mdcrtpsink` and `mdcrtpsrc` on loopback.

mod audio;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod feedback;
mod lifecycle;
mod playout;
mod sending;

use common::net::{
    AMPLE, Fate, Live, Relay, Switch, free_address, is_rtcp, mulaw, paths, socket, unharmed,
};
use common::speech::from_bytes;
use gst::MessageType::{Error, Warning};
use gst::prelude::*;
use std::net::{SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex};

fn call(audio: &[u8], to: &[SocketAddr], properties: &str) -> Live {
    Live::sending(
        audio,
        &format!("mdcrtpsink name=it paths={} {properties}", paths(to)),
    )
}
