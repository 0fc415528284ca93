//! The paper's model P as an integer program, for `export` and for `exact`.
//!
//! It adds what the paper leaves out: a duplex link is one count of cables for both directions,
//! both paths may take a link that no path can avoid, a link with a path on it is powered even at
//! zero bandwidth, and `keep-connected` holds.

mod lp_file;

use std::ops::Range;

use super::{Freedom, Placer, PlanError, Supply, paper};
use crate::model::{Demand, Hop, LinkIx, NodeIx, Plan, Protection};
use crate::routing::Connectivity;

/// No solver gets anywhere with more variables than this, and they would take gigabytes.
const MOST_VARIABLES: usize = 5_000_000;

/// Which form of the model to build.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// P, as printed.
    Integer,
    /// P′: the counts of cables may be fractions.
    Relaxed,
    /// P with an LSP's two paths as one flow of two units. It has the same optimum, half the
    /// variables and no mirror images, and every hop in use is tied to its link being powered.
    #[cfg(feature = "exact")]
    Merged,
}

/// Minimise the cost of the variables, subject to the rows. Its `Display` form is an LP file.
pub(crate) struct Program<'a> {
    start: &'a Plan,
    form: Form,
    /// The first are the counts of working cables on, by link.
    pub(super) variables: Vec<Variable>,
    pub(super) rows: Vec<Row>,
    /// The hops that can be used. Each flow has a variable for each, in this order.
    pub(super) hops: Vec<Hop>,
    /// Each LSP that can be placed: its slot, and the variables of its flows.
    pub(super) lsps: Vec<(usize, Demand, Range<usize>)>,
}

pub(super) struct Variable {
    name: String,
    pub cost: f64,
    pub range: [f64; 2],
    pub is_integer: bool,
}

/// The terms add up to `limit` if it is an equation, and otherwise to no more.
pub(super) struct Row {
    name: String,
    pub terms: Vec<(usize, f64)>,
    pub limit: f64,
    pub is_equation: bool,
}

impl<'a> Program<'a> {
    /// `user` names the command, should it have to refuse.
    pub(crate) fn new(start: &'a Plan, form: Form, user: &'static str) -> Result<Self, PlanError> {
        paper::check(start, user)?;
        let (network, mut supply) = (start.network(), Supply::new(start));
        let working = network.link_ixs().filter(|&link| supply.most(link).is_some());
        let hops: Vec<Hop> = working.flat_map(|link| network.hops(link)).collect();
        let spanned = if start.policy().keep_connected > 0 { hops.len() } else { 0 };
        let size = (2 * start.lsps.len() + spanned) * hops.len();
        if size > MOST_VARIABLES {
            return Err(PlanError::TooLarge { user, variables: size });
        }
        let mut program =
            Self { start, form, variables: Vec::new(), rows: Vec::new(), hops, lsps: Vec::new() };
        for link in network.link_ixs() {
            supply.fit(link, None, Freedom::Both);
            let working = start.link(link).cables.iter().filter(|cable| !cable.is_broken()).count();
            program.variables.push(Variable {
                name: format!("n{}", link.index()),
                cost: if working > 0 { network.objective().value(network.cable_cost(link, 0)) } else { 0.0 },
                range: [supply.count(link).into(), working as f64],
                is_integer: form != Form::Relaxed,
            });
        }
        program.add_lsps(&supply);
        program.add_connectivity(&supply);
        Ok(program)
    }

    fn add_lsps(&mut self, supply: &Supply) {
        let (start, network) = (self.start, self.start.network());
        let mut placer = Placer::new(start, supply);
        let mut loads: Vec<_> = self.hops.iter().map(|hop| vec![(hop.link().index(), -1.0)]).collect();
        let is_merged = !matches!(self.form, Form::Integer | Form::Relaxed);
        for (slot, lsp) in start.slots().filter(|(_, lsp)| !lsp.deleted) {
            let demand = lsp.lsp.demand(network);
            let Some(best) = placer.quickest(&demand).filter(|best| placer.admits(&demand, best)) else {
                continue;
            };
            let unavoidable = best.exposure(network, demand.protection).links;
            let paths = |link: LinkIx| if unavoidable.contains(&link) { 2.0 } else { 1.0 };
            let flows: &[(&str, f64)] = match demand.protection {
                Protection::None => &[("x", 1.0)],
                _ if is_merged => &[("x", 2.0)],
                _ => &[("x", 1.0), ("y", 1.0)],
            };
            let first = self.variables.len();
            for &(letter, units) in flows {
                self.add_flow(
                    &format!("{letter}{slot}"),
                    [demand.source, demand.target],
                    units,
                    true,
                    |link| units.min(paths(link)),
                );
            }
            let variables = first..self.variables.len();
            for (at, variable) in (0..self.hops.len()).cycle().zip(variables.clone()) {
                let link = network.link(self.hops[at].link());
                let cable = link.cables[0].capacity.0 as f64 * start.policy().utilization_of(link).as_f64();
                loads[at].push((variable, demand.bandwidth as f64 / cable / paths(self.hops[at].link())));
            }
            self.add_link_rows(&format!("apart{slot}"), variables.clone(), paths, false);
            if is_merged || demand.bandwidth == 0 {
                self.add_link_rows(&format!("on{slot}"), variables.clone(), paths, true);
            }
            self.lsps.push((slot, demand, variables));
        }
        for (hop, terms) in self.hops.iter().zip(loads) {
            self.rows.push(Row {
                name: format!("room{}", hop.index()),
                terms,
                limit: 0.0,
                is_equation: false,
            });
        }
    }

    /// Between the ends of each link, as many paths over powered links as `keep-connected` asks
    /// and the topology has. Such a flow need not be whole for whole paths to exist.
    fn add_connectivity(&mut self, supply: &Supply) {
        let (network, wanted) = (self.start.network(), self.start.policy().keep_connected);
        let mut connectivity = Connectivity::new(self.start.network.clone());
        for hop in self.hops.clone() {
            let [from, to] = [network.tail(hop), network.head(hop)];
            let exists = |&paths: &u32| {
                connectivity.narrows(from, to, paths, |link| supply.most(link).is_some().into()).is_none()
            };
            if let Some(paths) = (1..=wanted).take_while(exists).last() {
                let (name, first) = (format!("k{}", hop.index()), self.variables.len());
                self.add_flow(&name, [from, to], paths.into(), false, |_| 1.0);
                self.add_link_rows(&format!("on{name}"), first..self.variables.len(), |_| 1.0, true);
            }
        }
    }

    /// A variable per hop, and a row per node that conserves the flow.
    fn add_flow(
        &mut self,
        name: &str,
        [source, target]: [NodeIx; 2],
        units: f64,
        is_integer: bool,
        most: impl Fn(LinkIx) -> f64,
    ) {
        let network = self.start.network();
        let mut nodes = vec![Vec::new(); network.nodes().len()];
        for &hop in &self.hops {
            nodes[network.tail(hop).index()].push((self.variables.len(), 1.0));
            nodes[network.head(hop).index()].push((self.variables.len(), -1.0));
            let name = format!("{name}_{}", hop.index());
            self.variables.push(Variable { name, cost: 0.0, range: [0.0, most(hop.link())], is_integer });
        }
        for (node, terms) in nodes.into_iter().enumerate().filter(|(_, terms)| !terms.is_empty()) {
            let limit = units * (f64::from(node == source.index()) - f64::from(node == target.index()));
            self.rows.push(Row { name: format!("flow_{name}_{node}"), terms, limit, is_equation: true });
        }
    }

    /// A row per link, which lets these flows put so many `paths` on it, or so many per cable on.
    fn add_link_rows(
        &mut self,
        name: &str,
        flows: Range<usize>,
        paths: impl Fn(LinkIx) -> f64,
        per_cable: bool,
    ) {
        let mut links = vec![Vec::new(); self.start.network().links().len()];
        self.hops
            .iter()
            .cycle()
            .zip(flows)
            .for_each(|(hop, variable)| links[hop.link().index()].push((variable, 1.0)));
        for (link, mut terms) in self.start.network().link_ixs().zip(links) {
            if terms.len() > usize::from(!per_cable) {
                terms.extend(per_cable.then(|| (link.index(), -paths(link))));
                let limit = if per_cable { 0.0 } else { paths(link) };
                self.rows.push(Row {
                    name: format!("{name}_{}", link.index()),
                    terms,
                    limit,
                    is_equation: false,
                });
            }
        }
    }
}
