//! A plan as the proto's own JSON.

use std::io::{self, Write};

use super::lsp_message;
use super::{encode, proto as pb};
use crate::model::Plan;

/// Writes one JSON object with an LSP on each line. LSPs are converted one at a time, since all of
/// them as messages would take several times the memory of the plan.
pub(crate) fn write_json(plan: &Plan, out: &mut impl Write) -> io::Result<()> {
    let network = plan.network();
    let head = serde_json::to_string(&pb::Plan {
        down: plan.down.iter().map(encode::element).collect(),
        nodes: network.nodes().iter().map(encode::node).collect(),
        power_groups: network.power_groups().iter().map(encode::power_group).collect(),
        links: network.link_ixs().map(|link| encode::link(plan, link)).collect(),
        departed_cables: encode::departed_cables(plan).collect(),
        ..encode::header(plan, &plan.summary())
    })?;
    let (before, after) =
        head.rsplit_once(r#""lsps":["#).ok_or_else(|| io::Error::other("the plan has no list of LSPs"))?;
    write!(out, r#"{before}"lsps":["#)?;
    let mut line = Vec::new();
    for (n, lsp) in plan.lsps().enumerate() {
        line.clear();
        line.extend_from_slice(if n == 0 { b"\n" } else { b",\n" });
        serde_json::to_writer(&mut line, &lsp_message(network, lsp))?;
        out.write_all(&line)?;
    }
    writeln!(out, "{after}")
}
