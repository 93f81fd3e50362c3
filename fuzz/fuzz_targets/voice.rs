#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| gstmdc::internals::fuzzing::voice(data));
