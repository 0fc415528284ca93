//! Makes one edge of two listings of it.

use crate::formats::draft::DraftLink;
use crate::model::{Id, port_key};

/// Fills in what only `other` says, and takes the safer of what both say. Their ends are in the same order.
pub(super) fn absorb(edge: &mut DraftLink, other: &mut DraftLink, takes_lesser: bool) {
    edge.add_part(other);
    let (own, more) = (&mut edge.evidence, &other.evidence);
    let known = own.ports.iter_mut().chain(&mut own.lags).chain([&mut own.circuit]);
    known
        .zip(more.ports.iter().chain(&more.lags).chain([&more.circuit]))
        .for_each(|(own, more)| fill(own, more));
    let is_lesser = takes_lesser && other.capacity() < edge.capacity();
    if is_lesser && other.link.cables.len() != edge.link.cables.len() {
        std::mem::swap(&mut edge.link.cables, &mut other.link.cables);
        return;
    }
    let is_alike = other.link.cables.len() == edge.link.cables.len();
    for (cable, more) in edge.link.cables.iter_mut().zip(&other.link.cables).filter(|_| is_alike) {
        cable.capacity = if is_lesser { more.capacity } else { cable.capacity };
        cable.power = cable.power.into_iter().chain(more.power).min();
        cable.wake_time = cable.wake_time.max(more.wake_time);
        fill(&mut cable.source_port, &more.source_port);
        fill(&mut cable.target_port, &more.target_port);
    }
}

/// Of two spellings it keeps the longer, since a router knows a port by its full name.
fn fill(own: &mut Option<Id>, more: &Option<Id>) {
    let is_fuller = |(own, more): (&Id, &Id)| {
        more.len() > own.len() && !more.ends_with(".0") && port_key(own) == port_key(more)
            || own.strip_suffix(".0") == Some(more)
    };
    if own.is_none() || own.as_ref().zip(more.as_ref()).is_some_and(is_fuller) {
        own.clone_from(more);
    }
}
