//! A router's side of PCEP, written from the RFCs apart from the executor's own code.

#![allow(dead_code)]

pub const DOWN: u32 = 0;
pub const UP: u32 = 1 << 4;
pub const ACTIVE: u32 = 2 << 4;
pub const GOING_UP: u32 = 4 << 4;
pub const DELEGATED: u32 = 1;
pub const SYNCING: u32 = 2;
pub const REMOVED: u32 = 4;
pub const ENABLED: u32 = 8;

pub fn message(kind: u8, objects: &[Vec<u8>]) -> Vec<u8> {
    let body = objects.concat();
    [&[0x20, kind], &(body.len() as u16 + 4).to_be_bytes(), &body[..]].concat()
}

pub fn object(class: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&[class, 0x12], &(body.len() as u16 + 4).to_be_bytes(), &body[..]].concat()
}

pub fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    let padding = &[0; 3][..value.len().next_multiple_of(4) - value.len()];
    [&kind.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value, padding].concat()
}

pub fn open(keepalive: u8, tlvs: &[Vec<u8>]) -> Vec<u8> {
    message(1, &[object(1, &[&[0x20, keepalive, keepalive * 4, 0], &tlvs.concat()])])
}

pub fn stateful() -> Vec<u8> {
    tlv(16, &[0, 0, 0, 1])
}

/// SR-MPLS alone.
pub fn sr(depth: u8) -> Vec<u8> {
    tlv(34, &[&[0, 0, 0, 1, 1, 0, 0, 0][..], &tlv(26, &[0, 0, 0, depth])].concat())
}

pub fn keepalive() -> Vec<u8> {
    message(2, &[])
}

pub fn srp(id: u32, is_sr: bool) -> Vec<u8> {
    object(33, &[&[0; 4], &id.to_be_bytes(), &tlv(28, &[0, 0, 0, is_sr.into()])])
}

pub fn lsp(id: u32, flags: u32, tlvs: &[Vec<u8>]) -> Vec<u8> {
    object(32, &[&(id << 12 | flags).to_be_bytes(), &tlvs.concat()])
}

pub fn name(text: &str) -> Vec<u8> {
    tlv(17, text.as_bytes())
}

pub fn identifiers(sender: [u8; 4], instance: u16, tunnel: u16, endpoint: [u8; 4]) -> Vec<u8> {
    tlv(18, &[&sender[..], &instance.to_be_bytes(), &tunnel.to_be_bytes(), &sender, &endpoint].concat())
}

pub fn labels(labels: &[u32]) -> Vec<u8> {
    let hop = |label: &u32| [[36, 8, 0, 9], (label << 12).to_be_bytes()].concat();
    object(7, &[&labels.iter().flat_map(hop).collect::<Vec<u8>>()])
}

/// An ERO is of class 7, and an RRO of 8.
pub fn addresses(class: u8, hops: &[[u8; 4]]) -> Vec<u8> {
    object(class, &[&hops.iter().flat_map(|hop| [&[1, 8][..], hop, &[32, 0]].concat()).collect::<Vec<u8>>()])
}

pub fn bandwidth(bytes_a_second: f32) -> Vec<u8> {
    object(5, &[&bytes_a_second.to_be_bytes()])
}

pub fn lspa(exclude: u32, include: u32, setup: u8) -> Vec<u8> {
    object(9, &[&exclude.to_be_bytes(), &include.to_be_bytes(), &[0; 4], &[setup, setup, 0, 0]])
}

pub fn bound(metric: u8, value: f32) -> Vec<u8> {
    object(6, &[&[0, 0, 1, metric], &value.to_be_bytes()])
}

pub fn association(kind: u16, id: u16, source: [u8; 4], is_protecting: bool) -> Vec<u8> {
    let role = if kind == 1 { tlv(38, &[0x20, 0, 0, is_protecting.into()]) } else { Vec::new() };
    object(40, &[&[0; 4], &kind.to_be_bytes(), &id.to_be_bytes(), &source, &role])
}

pub fn end_of_sync() -> Vec<u8> {
    message(10, &[lsp(0, 0, &[]), labels(&[])])
}

pub fn request(id: u32, endpoint: [u8; 4], more: &[Vec<u8>]) -> Vec<u8> {
    let rp = object(2, &[&[0; 4], &id.to_be_bytes(), &tlv(28, &[0, 0, 0, 1])]);
    message(3, &[rp, object(4, &[&[0; 4], &endpoint]), more.concat()])
}

pub fn error(update: u32, kind: u8, value: u8) -> Vec<u8> {
    message(6, &[srp(update, true), object(13, &[&[0, 0, kind, value]])])
}

/// The class and body of each object in a message's body.
pub fn objects(mut body: &[u8]) -> Vec<(u8, Vec<u8>)> {
    let mut found = Vec::new();
    while let [class, _, high, low, ..] = *body {
        let (object, rest) = body.split_at(u16::from_be_bytes([high, low]).into());
        found.push((class, object[4..].to_vec()));
        body = rest;
    }
    found
}
