//! Port names, which vendors write in full or cut short.

/// Kinds of port that any start of their name stands for, as `Hu` does for `HundredGigE`.
const KINDS: [&str; 21] = [
    "bundleether",
    "ethernet",
    "fastethernet",
    "fiftygige",
    "fivegigabitethernet",
    "fortygigabitethernet",
    "fortygige",
    "fourhundredgigabitethernet",
    "fourhundredgige",
    "gigabitethernet",
    "gige",
    "hundredgigabitethernet",
    "hundredgige",
    "management",
    "portchannel",
    "tengigabitethernet",
    "tengige",
    "twentyfivegigabitethernet",
    "twentyfivegige",
    "twogigabitethernet",
    "twohundredgige",
];

/// A text that is the same for all spellings of one port of a router.
///
/// Kinds that share their first two letters are alike in it, as they are in the vendors' short forms.
/// No router has two such ports in one place.
pub(crate) fn port_key(name: &str) -> String {
    let name = name.to_lowercase();
    let (kind, place) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
    // Junos shows a port as its logical unit 0. Its kinds end in a dash, and have one spelling.
    if kind.ends_with('-') {
        return format!("{kind}{}", place.strip_suffix(".0").unwrap_or(place));
    }
    let letters = kind.replace([' ', '-'], "");
    let short = match letters.as_str() {
        _ if place.is_empty() || letters == "port" => kind,
        "be" => "bu",
        "e" => "et",
        "ge" => "gi",
        "xge" | "xgigabitethernet" => "te",
        "tf" | "th" | "wge" => "tw",
        "fge" => "fo",
        start if start == "fh" || start.starts_with("fou") => "fh",
        "hge" => "hu",
        start if start.len() >= 2 && KINDS.iter().any(|known| known.starts_with(start)) => &start[..2],
        _ => kind,
    };
    format!("{short}{place}")
}

#[cfg(test)]
mod tests {
    use super::port_key;

    #[test]
    fn spellings_of_one_port_have_one_key_and_other_ports_another() {
        let ports: [&[&str]; 13] = [
            &["HundredGigE0/0/0/1", "Hu0/0/0/1", "hundredgige 0/0/0/1"],
            &["HundredGigE0/0/0/10"],
            &["TenGigabitEthernet1/4", "TenGigE1/4", "Te1/4", "Ten-GigabitEthernet1/4", "XGE1/4"],
            &["GigabitEthernet1/4", "Gi1/4", "Gig 1/4", "GE1/4"],
            &["Ethernet1/4", "Eth1/4", "Et1/4", "e1/4"],
            &["Ethernet1/4.100"],
            &["et-0/0/1", "et-0/0/1.0", "ET-0/0/1"],
            &["xe-0/0/1"],
            &["FourHundredGigE0/1", "FH0/1"],
            &["FortyGigE0/1", "Fo0/1"],
            &["Bundle-Ether7", "BE7"],
            &["east"],
            &["eat"],
        ];
        for (n, spellings) in ports.iter().enumerate() {
            assert!(spellings.iter().all(|name| port_key(name) == port_key(spellings[0])), "{spellings:?}");
            assert!(ports[..n].iter().all(|other| port_key(other[0]) != port_key(spellings[0])));
        }
    }
}
