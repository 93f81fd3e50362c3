//! SSRCs and CNAMEs.
//!
//! They do not come from GLib's generator, which repeats itself in a program that gives it a seed.

use gst::glib;
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// An unpredictable SSRC that this process has not used before, so that calls may share an SRTP key.
pub fn new_ssrc() -> u32 {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    static HASH: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    // A Feistel network is a permutation, so different counts give different results.
    let count = COUNT.fetch_add(1, Ordering::Relaxed);
    let (high, low) = (0..4u8).fold((count >> 16, count & 0xffff), |(high, low), round| {
        (low, high ^ (HASH.hash_one((round, low)) as u32 & 0xffff))
    });
    high << 16 | low
}

/// 64 bits from a hash that the system's random source has keyed.
pub fn random() -> u64 {
    RandomState::new().hash_one(())
}

/// A random CNAME of 96 bits, as RFC 7022 advises.
pub fn random_cname() -> String {
    let bytes = [random(), random()].map(u64::to_be_bytes);
    glib::base64_encode(&bytes.as_flattened()[..12]).into()
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    /// So many independent draws would collide ten times.
    #[test]
    fn no_ssrc_comes_twice() {
        let ssrcs: HashSet<u32> = (0..300_000).map(|_| super::new_ssrc()).collect();
        assert_eq!(ssrcs.len(), 300_000);
    }
}
