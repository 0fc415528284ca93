//! Any bytes as tables of links and demands.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| cablesleep_fuzz::read("net.csv", bytes));
