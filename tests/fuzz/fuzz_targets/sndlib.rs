//! Any bytes as SNDlib's text.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| cablesleep_fuzz::read("net.txt", &[b"?SNDlib\n", bytes].concat()));
