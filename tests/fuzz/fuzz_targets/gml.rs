//! Any bytes as a GML file.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| cablesleep_fuzz::read("net.gml", bytes));
