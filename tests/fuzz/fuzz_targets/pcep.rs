//! Any bytes as a router's stream of PCEP messages. The decoder needs only `std`, so it is built alone.

#![no_main]

#[path = "../../../src/executor/pcep/decode.rs"]
mod decode;
#[allow(dead_code)]
#[path = "../../../src/executor/pcep/messages.rs"]
mod messages;

use messages::{HEADER, Item, LONGEST_NAME, MOST_HOPS};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The same bytes with a sound header reach further.
    let length = (bytes.len().min(60_000) + HEADER) as u16;
    let framed = [&[0x20, bytes.last().map_or(0, |kind| kind % 12)], &length.to_be_bytes(), bytes].concat();
    for mut rest in [bytes, &framed] {
        while let Ok(Some((items, length))) = decode::decode(rest) {
            assert!(items.len() <= length / HEADER);
            for item in items {
                if let Item::Report(report) = item {
                    assert!(report.ero.len().max(report.rro.len()) <= MOST_HOPS);
                    assert!(report.name.is_none_or(|name| name.len() <= LONGEST_NAME));
                }
            }
            rest = &rest[length..];
        }
    }
});
