//! Plans and revisions, cut into messages that a default gRPC client accepts.

use prost::Message;
use prost::bytes::{Buf, BufMut, Bytes};
use prost::encoding::{DecodeContext, WireType};

use super::lsp::{self, nested};
use super::{encode, proto as pb};
use crate::model::{LinkIx, LspPlan, Plan, Summary};

/// A part is closed once it passes this size. With the largest possible item on top it stays far
/// below gRPC's 4 MiB, and a client can decode one part while the next is on its way. A stream that
/// is not read holds a copy of one or two.
const PART_BYTES: usize = 64 << 10;

/// Room for the keys and lengths around a plan.
const ENVELOPE_BYTES: usize = 16;

/// The numbers of `WatchResponse.update`, of `plan` in `Update` and `GetPlanResponse`, and of
/// `Plan.lsps`.
const UPDATE_FIELD: u32 = 1;
const PLAN_FIELD: u32 = 1;
const LSPS_FIELD: u32 = 12;

/// Spreads the items of lists over as many messages as they need.
pub(crate) struct Parts<M, F> {
    open: M,
    bytes: usize,
    emit: F,
}

/// A response that is already encoded, so that it is small and all who send or store it can share it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Encoded(pub Bytes);

/// An `Update` whose plan's LSPs are already encoded.
#[derive(Default)]
struct Part {
    update: pb::Update,
    lsps: Vec<u8>,
}

impl Part {
    fn plan(&mut self) -> &mut pb::Plan {
        self.update.plan.get_or_insert_default()
    }
}

impl<M: Default, F: FnMut(M, bool)> Parts<M, F> {
    /// `emit` gets each part, and whether it is the last.
    pub fn new(first: M, emit: F) -> Self {
        Self { open: first, bytes: 0, emit }
    }

    pub fn extend<T: Message>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        list: impl Fn(&mut M) -> &mut Vec<T>,
    ) {
        for item in items {
            self.add(|part| {
                let bytes = item.encoded_len() + 4;
                list(part).push(item);
                bytes
            });
        }
    }

    /// `add` puts one item in the open part, and returns its size.
    fn add(&mut self, add: impl FnOnce(&mut M) -> usize) {
        if self.bytes > PART_BYTES {
            (self.emit)(std::mem::take(&mut self.open), false);
            self.bytes = 0;
        }
        self.bytes += add(&mut self.open);
    }

    pub fn finish(mut self) {
        (self.emit)(self.open, true);
    }
}

/// The whole of a plan, as `GetPlanResponse`s.
pub(crate) fn plan_parts(plan: &Plan, summary: &Summary) -> Vec<Encoded> {
    let mut parts = Vec::new();
    cut(None, plan, summary, |Part { update, lsps }, _| {
        let mut out = Vec::with_capacity(update.encoded_len() + lsps.len() + ENVELOPE_BYTES);
        write_plan(&mut out, update.plan, &lsps);
        parts.push(Encoded(out.into()));
    });
    parts
}

/// The revision that leads from `old` to `new`, or with no `old` a snapshot of `new`, as
/// `WatchResponse`s. `cursor` is that of `new`.
pub(crate) fn updates(
    old: Option<&Plan>,
    new: &Plan,
    summary: &Summary,
    cursor: &pb::Cursor,
) -> Vec<Encoded> {
    let mut parts = Vec::new();
    cut(old, new, summary, |Part { mut update, lsps }, last| {
        update.snapshot = old.is_none();
        update.whole_topology = old.is_none_or(|old| !keeps_topology(old, new));
        update.cursor = last.then(|| cursor.clone());
        let mut out = Vec::with_capacity(update.encoded_len() + lsps.len() + ENVELOPE_BYTES);
        nested(&mut out, UPDATE_FIELD, |out| {
            write_plan(out, update.plan.take(), &lsps);
            update.encode_raw(out);
        });
        parts.push(Encoded(out.into()));
    });
    parts
}

/// Departed cables are listed only with the whole topology.
fn keeps_topology(old: &Plan, new: &Plan) -> bool {
    new.same_network(old) && new.departed == old.departed
}

fn write_plan(out: &mut Vec<u8>, plan: Option<pb::Plan>, lsps: &[u8]) {
    nested(out, PLAN_FIELD, |out| {
        plan.inspect(|plan| plan.encode_raw(out));
        out.extend_from_slice(lsps);
    });
}

fn cut(old: Option<&Plan>, new: &Plan, summary: &Summary, emit: impl FnMut(Part, bool)) {
    let network = new.network();
    let update = pb::Update { plan: Some(encode::header(new, summary)), ..Default::default() };
    let mut parts = Parts::new(Part { update, lsps: Vec::new() }, emit);
    parts.extend(new.down.iter().map(encode::element), |part| &mut part.plan().down);
    let links: Vec<LinkIx> = match old.filter(|old| keeps_topology(old, new)) {
        Some(old) => new.links_changed(old).collect(),
        None => {
            parts.extend(network.nodes().iter().map(encode::node), |part| &mut part.plan().nodes);
            parts.extend(network.power_groups().iter().map(encode::power_group), |part| {
                &mut part.plan().power_groups
            });
            parts.extend(encode::departed_cables(new), |part| &mut part.plan().departed_cables);
            network.link_ixs().collect()
        }
    };
    parts.extend(links.into_iter().map(|link| encode::link(new, link)), |part| &mut part.plan().links);

    let mut add = |plan: &LspPlan| {
        parts.add(|Part { lsps, .. }| {
            let before = lsps.len();
            nested(lsps, LSPS_FIELD, |out| lsp::write(out, network, plan));
            lsps.len() - before
        });
    };
    let regrouped = old.and_then(|old| regrouped_links(old, new));
    let is_whole = regrouped.is_none();
    if is_whole {
        new.lsps().for_each(&mut add);
    }
    // What an LSP is exposed to and whether it is late are sent with it, and follow its links.
    let is_unchanged = |&(slot, lsp): &(usize, _)| old.is_some_and(|old| old.lsp(slot) == Some(lsp));
    new.lsps_on(&regrouped.unwrap_or_default()).filter(is_unchanged).for_each(|(_, lsp)| add(lsp));
    let mut gone = Vec::new();
    for (was, is) in old.into_iter().flat_map(|old| new.lsps_changed(old)) {
        gone.extend(was.map(|was| &was.lsp.id).filter(|&id| is.is_none_or(|is| is.lsp.id != *id)));
        is.into_iter().filter(|_| !is_whole).for_each(&mut add);
    }
    parts.extend(gone.into_iter().map(String::from), |part| &mut part.update.removed_lsps);
    parts.finish();
}

/// The links whose SRLGs have changed, or latency where that can make an LSP late, or `None` if equal indices no longer mean equal paths.
fn regrouped_links(old: &Plan, new: &Plan) -> Option<Vec<LinkIx>> {
    let mut edited =
        if new.same_network(old) { Vec::new() } else { new.network.edited_links(&old.network)? };
    edited.retain(|&link| {
        new.network.link(link).srlgs != old.network.link(link).srlgs
            || (new.policy.max_active_stretch.is_some()
                && new.network.latency(link) != old.network.latency(link))
    });
    Some(edited)
}

impl From<pb::watch_response::Event> for Encoded {
    fn from(event: pb::watch_response::Event) -> Self {
        Self(pb::WatchResponse { event: Some(event) }.encode_to_vec().into())
    }
}

impl Message for Encoded {
    fn encode_raw(&self, buf: &mut impl BufMut) {
        buf.put_slice(&self.0);
    }

    fn encoded_len(&self) -> usize {
        self.0.len()
    }

    fn merge_field(
        &mut self,
        tag: u32,
        wire_type: WireType,
        buf: &mut impl Buf,
        context: DecodeContext,
    ) -> Result<(), prost::DecodeError> {
        // It is only ever sent, and keeps no field that it is given.
        prost::encoding::skip_field(wire_type, tag, buf, context)
    }

    fn clear(&mut self) {
        self.0.clear();
    }
}
