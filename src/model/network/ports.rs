//! One port takes one cable.

use std::collections::HashMap;

use crate::model::{Id, Link, port_key};

/// Two cables on one port.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Clash {
    pub node: Id,
    pub port: Id,
    /// Each as the position of its link, and its position in that. The first comes earlier.
    pub cables: [(usize, usize); 2],
}

/// A one-way cable takes half of a port, so that a link and its reverse may name the same ports.
pub(super) fn clashes(links: &[Link]) -> Vec<Clash> {
    let (mut users, mut clashes) = (HashMap::new(), Vec::new());
    for (l, link) in links.iter().enumerate() {
        for (n, cable) in link.cables.iter().enumerate() {
            let ends = [(&link.source, &cable.source_port, true), (&link.target, &cable.target_port, false)];
            for (node, port, sends) in ends {
                let Some(port) = port else { continue };
                let halves: &mut [Option<(usize, usize)>; 2] =
                    users.entry((node, port_key(port))).or_default();
                let taken = [sends, !sends].into_iter().take(if link.one_way { 1 } else { 2 });
                let others = taken.map(|sends| *halves[usize::from(sends)].get_or_insert((l, n)));
                clashes.extend(others.filter(|&other| other != (l, n)).map(|other| Clash {
                    node: node.clone(),
                    port: port.clone(),
                    cables: [other, (l, n)],
                }));
            }
        }
    }
    clashes.dedup();
    clashes
}
