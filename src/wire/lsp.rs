//! An LSP, written straight to the bytes of its message.
//!
//! A failure or a snapshot sends LSPs by the ten thousand. Building each as a generated struct, with
//! a string for every hop, and then measuring it at every level of nesting took two thirds of the
//! time to publish a switch-over. The numbers here are those of `Lsp` in `plan.proto`.

use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint};

use super::{encode, proto as pb};
use crate::model::{Id, LspPlan, Network, Path, Route, Shortfall};

pub(crate) fn lsp_message(network: &Network, plan: &LspPlan) -> pb::Lsp {
    let mut bytes = Vec::with_capacity(256);
    write(&mut bytes, network, plan);
    pb::Lsp::decode(bytes.as_slice()).expect("the writer follows the proto")
}

/// Appends the fields of an `Lsp` message.
pub(super) fn write(out: &mut Vec<u8>, network: &Network, plan: &LspPlan) {
    let (lsp, route) = (&plan.lsp, plan.route.as_ref());
    let set = |value: u64| (value > 0).then_some(value);
    ids(out, 1, [&lsp.id]);
    ids(out, 2, [&lsp.source]);
    ids(out, 3, [&lsp.target]);
    number(out, 4, set(lsp.bandwidth.0));
    number(out, 5, Some(encode::protection(lsp.protection) as u64));
    number(out, 6, set(lsp.strict.into()));
    number(out, 7, set(lsp.priority.into()));
    number(out, 8, lsp.max_latency.map(|time| time.0));
    for (field, path) in (9..).zip(route.into_iter().flat_map(Route::paths)) {
        nested(out, field, |out| ids(out, 1, path.ids(network)));
    }
    number(out, 11, set(plan.reserved.0));
    number(out, 12, Some(encode::protection(plan.protection) as u64));
    number(out, 13, plan.shortfall.map(|reason| shortfall(reason) as u64));
    // A switch-over leaves thousands of LSPs pending with one path, and must be quick to send.
    let is_awaiting_backup =
        |route: &Route| route.backup.is_none() && plan.shortfall == Some(Shortfall::Pending);
    if let Some(route) = route.filter(|route| plan.protection != lsp.protection && !is_awaiting_backup(route))
    {
        let exposure = route.exposure(network, lsp.protection);
        nested(out, 14, |out| {
            ids(out, 1, exposure.links.iter().map(|&link| &network.link(link).id));
            ids(out, 2, exposure.nodes.iter().map(|&node| &network.node(node).id));
            ids(out, 3, &exposure.srlgs);
        });
    }
    number(out, 15, plan.latency_limit.map(|time| time.0));
    number(out, 16, set(plan.command));
    for old in &plan.retiring {
        nested(out, 17, |out| {
            number(out, 1, set(old.command));
            for (field, path) in (2..).zip(old.route.iter().flat_map(Route::paths)) {
                positions(out, field, path);
            }
        });
    }
    number(out, 18, set(plan.deleted.into()));
    number(out, 19, set(plan.overdue.into()));
    number(out, 20, lsp.max_hops.map(u64::from));
    ids(out, 21, &lsp.exclude_groups);
    number(out, 22, set(lsp.fixed.into()));
    number(out, 23, plan.active_latency_limit.map(|time| time.0));
    number(out, 24, set(plan.is_late(network).into()));
    number(out, 25, set(plan.open_since));
}

/// Appends a field whose length is known only once `write` has appended its contents.
pub(super) fn nested(out: &mut Vec<u8>, field: u32, write: impl FnOnce(&mut Vec<u8>)) {
    encode_key(field, WireType::LengthDelimited, out);
    let at = out.len();
    out.push(0);
    write(out);
    let length = out.len() - at - 1;
    let width = prost::length_delimiter_len(length);
    if width > 1 {
        out.resize(at + width + length, 0);
        out.copy_within(at + 1..at + 1 + length, at + width);
    }
    encode_varint(length as u64, &mut &mut out[at..]);
}

fn number(out: &mut Vec<u8>, field: u32, value: Option<u64>) {
    if let Some(value) = value {
        encode_key(field, WireType::Varint, out);
        encode_varint(value, out);
    }
}

fn ids<'a>(out: &mut Vec<u8>, field: u32, ids: impl IntoIterator<Item = &'a Id>) {
    for id in ids {
        encode_key(field, WireType::LengthDelimited, out);
        encode_varint(id.len() as u64, out);
        out.extend_from_slice(id.as_bytes());
    }
}

fn positions(out: &mut Vec<u8>, field: u32, path: &Path) {
    nested(out, field, |out| path.links().for_each(|link| encode_varint(link.0.into(), out)));
}

fn shortfall(shortfall: Shortfall) -> pb::Shortfall {
    match shortfall {
        Shortfall::Unreachable => pb::Shortfall::Unreachable,
        Shortfall::Topology => pb::Shortfall::Topology,
        Shortfall::Latency => pb::Shortfall::Latency,
        Shortfall::NotFound => pb::Shortfall::NotFound,
        Shortfall::Capacity => pb::Shortfall::Capacity,
        Shortfall::Pending => pb::Shortfall::Pending,
        Shortfall::Refused => pb::Shortfall::Refused,
        Shortfall::Constraints => pb::Shortfall::Constraints,
        Shortfall::Forbidden => pb::Shortfall::Forbidden,
        Shortfall::Fixed => pb::Shortfall::Fixed,
    }
}
