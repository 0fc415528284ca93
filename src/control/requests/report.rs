//! What the network says it did: results of commands, what is up or down, and what links carry.

use super::{Inputs, LinkPatch, NodePatch, Refusal};
use crate::control::CommandId;
use crate::model::{Element, Hop, Id, Micros, Network, Rate, limits};

#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// 0 unless it comes from an executor.
    pub election_id: u64,
    pub results: Vec<Outcome>,
    /// Each element, and whether it is up.
    pub observations: Vec<(Element, bool)>,
    pub measurements: Vec<Measurement>,
    /// What the IGP makes of links and routers.
    pub patch_links: Vec<LinkPatch>,
    pub patch_nodes: Vec<NodePatch>,
}

/// The load of one direction of a link.
#[derive(Clone, Debug)]
pub(crate) struct Measurement {
    pub link: Id,
    /// The node that sends it. For a one-way link it may be empty.
    pub from: Id,
    pub load: Rate,
    /// The part of it that is in LSPs, if that is measured.
    pub in_lsps: Option<Rate>,
    /// When it was taken, since 1970.
    pub time: Option<Micros>,
}

/// How one command ended.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub subject: Subject,
    pub command: CommandId,
    pub refused: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    Cable(Id),
    Lsp(Id),
}

impl Report {
    pub(in crate::control) fn check_sender(&self, elected: u64) -> Result<(), Refusal> {
        if self.election_id == 0 && !self.results.is_empty() {
            return Err(Refusal::field(
                "election_id",
                "results of commands need an executor's election id, above 0",
            ));
        }
        if (1..elected).contains(&self.election_id) {
            return Err(Refusal::Superseded { given: self.election_id, elected });
        }
        Ok(())
    }

    /// `next` is the first id that has not been published. Returns the hop of each measurement.
    pub(in crate::control) fn check(
        &self,
        Inputs { links, lsps, .. }: Inputs,
        next: CommandId,
    ) -> Result<Vec<Hop>, Refusal> {
        let (network, registry) = (links.network(), lsps.registry());
        for (n, &Outcome { ref subject, command, .. }) in self.results.iter().enumerate() {
            let (id, newest) = match subject {
                Subject::Cable(id) => match network.find_cable(id) {
                    Some((link, cable)) => (id, links.view().link(link).cables[cable].command),
                    None => {
                        return Err(Refusal::unknown(
                            format!("results[{n}].cable"),
                            "cable",
                            id,
                            network.cable_ids(),
                        ));
                    }
                },
                Subject::Lsp(id) => match lsps.find(id) {
                    _ if registry.may_have_had(id, command) => (id, u64::MAX),
                    Some((_, lsp)) => (id, lsp.command),
                    None => {
                        return Err(Refusal::unknown(format!("results[{n}].lsp"), "LSP", id, registry.ids()));
                    }
                },
            };
            if command > CommandId(newest) || command >= next {
                return Err(Refusal::NeverIssued { result: n, id: id.clone(), command: command.0 });
            }
        }
        let unknown = self.observations.iter().enumerate().find(|(_, (element, _))| !network.has(element));
        let Some((n, (element, _))) = unknown else {
            return self
                .measurements
                .iter()
                .enumerate()
                .map(|(n, sample)| sample.check(network, n))
                .collect();
        };
        let field = format!("observations[{n}].element");
        Err(match element {
            Element::Link(id) => {
                Refusal::unknown(field, "link", id, network.links().iter().map(|link| &link.id))
            }
            Element::Node(id) => {
                Refusal::unknown(field, "node", id, network.nodes().iter().map(|node| &node.id))
            }
            Element::Srlg(id) => Refusal::unknown(field, "SRLG", id, network.srlgs()),
            Element::Cable(id) => Refusal::unknown(field, "cable", id, network.cable_ids()),
        })
    }
}

impl Measurement {
    pub fn of(network: &Network, hop: Hop, load: Rate) -> Self {
        Self {
            link: network.link(hop.link()).id.clone(),
            from: network.node(network.tail(hop)).id.clone(),
            load,
            in_lsps: None,
            time: None,
        }
    }

    /// `n` is its position in the report.
    fn check(&self, network: &Network, n: usize) -> Result<Hop, Refusal> {
        let field = |name| format!("measurements[{n}].{name}");
        let link = network.find_link(&self.link).ok_or_else(|| {
            Refusal::unknown(field("link"), "link", &self.link, network.links().iter().map(|link| &link.id))
        })?;
        if self.load > limits::RATE {
            return Err(Refusal::field(
                field("bps"),
                format!("the load is above the limit of {}", limits::RATE),
            ));
        }
        if self.in_lsps > Some(self.load) {
            return Err(Refusal::field(
                field("lsp_bps"),
                "it is a part of bps, and cannot be more than that",
            ));
        }
        network.hop_from(link, &self.from).map_err(|fault| Refusal::field(field("from"), fault))
    }
}
