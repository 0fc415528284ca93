//! Any bytes as a Repetita graph.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| cablesleep_fuzz::read("net.graph", &[b"NODES ", bytes].concat()));
