//! Memory for the state of a libopus encoder or decoder.

use std::ffi::c_int;
use std::mem::MaybeUninit;

/// Aligned as `malloc` aligns, which is what libopus expects.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
struct Chunk(MaybeUninit<[u8; 16]>);

/// `opus.h` promises that a state is one block without pointers into itself, so that a copy of its
/// bytes is a state too. It owns nothing else, so it needs no destructor.
pub struct State(Vec<Chunk>);

impl State {
    pub fn new(bytes: c_int) -> Self {
        let chunks = (bytes as usize).div_ceil(size_of::<Chunk>());
        Self(vec![Chunk(MaybeUninit::zeroed()); chunks])
    }

    pub fn pointer<T>(&mut self) -> *mut T {
        self.0.as_mut_ptr().cast()
    }
}

impl Clone for State {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }

    fn clone_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }
}
