//! What the cell of a port says. A router's list of neighbours holds much there that is no physical port.

use crate::model::{Id, port_key};

/// How the names of LAGs begin, as [`port_key`] spells them.
const LAGS: [&str; 7] = ["ae", "bu", "po", "bond", "lag", "lag-", "eth-trunk"];

/// The ports at the source and the target, without what names no port or only describes it.
pub(super) fn names([near, far]: [Option<Id>; 2]) -> [Option<Id>; 2] {
    // Nokia's LLDP adds the port's type and description after commas.
    let name = |cell: Id| Id::from(cell.split(", ").next().unwrap_or_default());
    let is_known = |port: &Id| !["unknown", "?", "tbd"].contains(&port.to_lowercase().as_str());
    let [near, far] = [near, far].map(|port| port.map(name).filter(is_known));
    // LLDP may give the far port as its SNMP index or its MAC address.
    let is_index = |port: &Id| port.len() > 2 && port.bytes().all(|byte| byte.is_ascii_digit());
    let is_address = |port: &Id| {
        let digits: Vec<_> = port.split([':', '-', '.']).collect();
        digits.len() > 2
            && digits.concat().len() == 12
            && digits.concat().bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    let is_named = near.as_ref().is_some_and(|near| !near.bytes().all(|byte| byte.is_ascii_digit()));
    [near, far.filter(|far| !(is_address(far) || (is_named && is_index(far))))]
}

/// The port that a subinterface like `Hu0/1.100` is on.
pub(super) fn physical(port: &Id) -> Id {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let parts =
        port.rsplit_once('.').filter(|(base, unit)| is_number(unit) && base.starts_with(char::is_alphabetic));
    parts.map_or_else(|| port.clone(), |(base, _)| base.into())
}

pub(in crate::formats) fn is_lag(port: &Id) -> bool {
    let key = port_key(&physical(port));
    let kind = key.trim_end_matches(|c: char| c.is_ascii_digit());
    kind != key && LAGS.contains(&kind)
}
