//! The file readers, built alone: they need only the model, so the daemon stays out of the build.

#![allow(dead_code, unused_imports)]

#[path = "../../../src/formats/mod.rs"]
mod formats;
#[path = "../../../src/model/mod.rs"]
pub mod model;

use formats::{ReadOptions, Syntax, read_text, write};

/// Reads the bytes as a network file of this name. Whatever is read must convert to our own format and back.
pub fn read(name: &str, bytes: &[u8]) {
    let Some((flags, bytes)) = bytes.split_last() else { return };
    let options = ReadOptions {
        cable_capacity: (flags & 4 == 0).then(|| "1G".to_owned()),
        one_way: flags & 1 == 1,
        ..ReadOptions::default()
    };
    if let Ok(input) = read_text(name, &String::from_utf8_lossy(bytes), &options) {
        let links = input.plan.network().links();
        if links.iter().map(|link| link.cables.len()).sum::<usize>() < 1_000 {
            let again = read_text("again", &write(&input.plan, Syntax::Json), &ReadOptions::default());
            assert_eq!(again.expect("what was written is read").plan.network().links().len(), links.len());
        }
    }
}
