//! The state in which an executor leaves the ports.

use std::collections::BTreeMap;

use super::rules::{Port, Ports};
use crate::model::{Id, Micros};

/// The ports that were in the journal at any time since it began to stop, and their far ends.
pub(super) type Held = BTreeMap<Port, Option<Port>>;

/// How it ended.
pub(crate) struct Ending {
    pub cause: Cause,
    /// The ports that may still be drained or disabled by us.
    pub unwoken: Vec<Port>,
    /// The ports that it enabled and that are down all the same, each with its far end if a person has
    /// disabled that.
    pub down: Vec<(Port, Option<Port>)>,
    /// Ports that look asleep and are not in the journal.
    pub marked: Vec<Port>,
    /// Other LAG members that are drained and not in the journal.
    pub drained: Vec<Port>,
    /// The routers that could not be seen, with the reason.
    pub unseen: Vec<(Id, String)>,
    /// How many ports it woke after it began to stop, not counting those that are down.
    pub woken: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cause {
    Stopped,
    Superseded,
    /// The daemon would not wait for results.
    Advisory,
}

impl Ending {
    /// There is no `held` where the ports are not ours to wake, as in a dry run or after a takeover.
    pub(super) fn new(
        cause: Cause,
        ports: &Ports,
        held: Option<&Held>,
        mut unseen: Vec<(Id, String)>,
        now: Micros,
    ) -> Self {
        let claimed = ports.journal.claims().map(|(port, _)| port);
        let mut unwoken: Vec<Port> =
            claimed.filter(|port| held.is_some() && !ports.is_disabled_by_hand(port)).cloned().collect();
        let (mut woken, mut down) = (0, Vec::new());
        for (port, far) in held.into_iter().flatten().filter(|(port, _)| !ports.is_claimed(port)) {
            if !ports.is_disabled(port) && ports.is_bundled(port, now) == Some(false) {
                down.push((port.clone(), far.clone().filter(|far| ports.is_disabled_by_hand(far))));
            } else {
                woken += 1;
            }
        }
        let (mut marked, mut drained) = (Vec::new(), Vec::new());
        for (id, router) in &ports.routers {
            let interfaces = router.view.iter().flat_map(|view| &view.interfaces);
            for (name, interface) in interfaces.filter(|(_, it)| it.is_drained && it.lag().is_some()) {
                let port = Port { router: id.clone(), name: name.clone() };
                if !ports.is_claimed(&port) {
                    let list = if interface.is_marked() { &mut marked } else { &mut drained };
                    list.push(port);
                }
            }
        }
        unwoken.sort();
        marked.sort();
        drained.sort();
        unseen.sort();
        Self { cause, unwoken, down, marked, drained, unseen, woken }
    }
}
