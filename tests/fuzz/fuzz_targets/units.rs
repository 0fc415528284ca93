//! Any text as a quantity, which must survive being printed, and as the unit in a heading or a column.

#![no_main]

use cablesleep_fuzz::model::{Micros, Power, Rate, Ratio};

fn check<T: std::str::FromStr + std::fmt::Display + PartialEq>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert!(value.to_string().parse::<T>().is_ok_and(|again| again == value));
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    [check::<Rate>, check::<Power>, check::<Micros>, check::<Ratio>].iter().for_each(|check| check(text));
    let table = format!("{text}\nfrom,to,speed {text},delay,delay unit\nx,y,1,2,{text}\n\n");
    cablesleep_fuzz::read("net.csv", table.as_bytes());
});
