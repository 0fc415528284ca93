//! The messages that the PCE sends.

use std::net::IpAddr;

use super::messages::{
    Code, Command, HEADER, Open, PROTECTION_ASSOCIATION, Segment, Setup, class, kind, subobject, tlv,
};

pub fn keepalive() -> Vec<u8> {
    message(kind::KEEPALIVE, &[])
}

pub fn error(Code(kind, value): Code) -> Vec<u8> {
    message(kind::ERROR, &[object(class::ERROR, &[&[0, 0, kind, value]])])
}

pub fn close(reason: u8) -> Vec<u8> {
    message(kind::CLOSE, &[object(class::CLOSE, &[&[0, 0, 0, reason]])])
}

pub fn open(offer: &Open, session: u8) -> Vec<u8> {
    // A PCE has no depth of its own, which the X flag says.
    let sr = offer.depth.map(|_| tlv(tlv::SR_CAPABILITY, &[0, 0, 1, 0])).unwrap_or_default();
    let mut setups = Vec::from_iter(offer.has_rsvp.then_some(0).into_iter().chain(offer.depth.map(|_| 1)));
    let count = setups.len() as u8;
    setups.resize(4, 0);
    let tlvs = [
        offer.is_stateful.then(|| tlv(tlv::STATEFUL, &[0, 0, 0, offer.takes_updates.into()])),
        Some(match offer.lists_setups && count > 0 {
            true => tlv(tlv::SETUP_TYPES, &[&[0, 0, 0, count], &*setups, &sr].concat()),
            false => sr,
        }),
        offer.has_protection.then(|| tlv(tlv::ASSOCIATION_TYPES, &PROTECTION_ASSOCIATION.to_be_bytes())),
    ];
    let tlvs: Vec<u8> = tlvs.into_iter().flatten().flatten().collect();
    message(
        kind::OPEN,
        &[object(class::OPEN, &[&[1 << 5, offer.keepalive, offer.dead_timer, session], &tlvs])],
    )
}

/// An update has a path and nothing else, so the router keeps its own bandwidth and priorities.
pub fn command(command: &Command) -> Vec<u8> {
    match *command {
        Command::Update { srp, id, setup, is_enabled, ref ero } => {
            // The D flag keeps the delegation.
            let lsp = (id << 12 | u32::from(is_enabled) << 3 | 1).to_be_bytes();
            message(kind::UPDATE, &[identify(class::SRP, srp, setup), object(class::LSP, &[&lsp]), path(ero)])
        }
        Command::Reply { request, setup, ref ero } => {
            let answer = if ero.is_empty() { object(class::NO_PATH, &[&[0; 4]]) } else { path(ero) };
            message(kind::REPLY, &[identify(class::RP, request, setup), answer])
        }
    }
}

fn identify(class: u8, id: u32, setup: Setup) -> Vec<u8> {
    let setup = match setup {
        Setup::Rsvp => Vec::new(),
        Setup::Sr => tlv(tlv::SETUP_TYPE, &[0, 0, 0, 1]),
        Setup::Other(other) => tlv(tlv::SETUP_TYPE, &[0, 0, 0, other]),
    };
    object(class, &[&[0; 4], &id.to_be_bytes(), &setup])
}

fn path(ero: &[Segment]) -> Vec<u8> {
    let hop = |segment: &Segment| match *segment {
        // The flags say that it has no address, and that its SID is a label.
        Segment::Label(label) => [&[subobject::SR, 8, 0, 0b1001][..], &(label << 12).to_be_bytes()].concat(),
        Segment::Strict(IpAddr::V4(it)) => [&[subobject::IPV4, 8][..], &it.octets(), &[32, 0]].concat(),
        Segment::Strict(IpAddr::V6(it)) => [&[subobject::IPV6, 20][..], &it.octets(), &[128, 0]].concat(),
        Segment::Other => unreachable!("the rules send only labels and strict hops"),
    };
    object(class::ERO, &[&ero.iter().flat_map(hop).collect::<Vec<u8>>()])
}

fn message(kind: u8, objects: &[Vec<u8>]) -> Vec<u8> {
    framed([1 << 5, kind], &objects.concat())
}

fn object(class: u8, parts: &[&[u8]]) -> Vec<u8> {
    let is_required = [class::RP, class::SRP, class::LSP].contains(&class);
    framed([class, 1 << 4 | u8::from(is_required) << 1], &parts.concat())
}

fn framed(first: [u8; 2], body: &[u8]) -> Vec<u8> {
    [&first, &((HEADER + body.len()) as u16).to_be_bytes(), body].concat()
}

fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    let mut bytes = [&kind.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}
