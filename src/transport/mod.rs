//! What carries descriptions: packet formats, the sender, the receiver and the playout.
//!
//! None of it has a thread or a clock. Callers pass the time in.

mod deal;
pub mod events;
pub mod monitor;
pub mod packet;
pub mod playout;
pub mod receiver;
pub mod red;
pub mod rtcp;
pub mod rtpmap;
mod schemes;
pub mod sender;
mod store;
pub mod voice;
