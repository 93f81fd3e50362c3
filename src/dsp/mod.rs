//! Signal processing that codecs, concealers and schemes share.
