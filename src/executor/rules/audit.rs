//! What has to hold before a cable is shut, whatever the plan says.

use super::cables::Cable;
use super::igp::Cost;
use super::journal::Port;
use super::lsps::Lsps;
use super::ports::Ports;
use crate::model::{Id, LinkIx, MeasurementPolicy, Micros, Plan, Rate};

#[derive(Clone, Debug, PartialEq)]
pub enum Objection {
    /// It may well pass in a moment.
    NotYet(String),
    No(String),
}

/// One link of the plan, beside what its routers show.
#[derive(Clone, Copy)]
pub struct Bundle<'a> {
    pub plan: &'a Plan,
    pub link: LinkIx,
    pub cables: &'a [Cable],
    pub ports: &'a Ports,
}

impl Objection {
    pub fn into_reason(self) -> String {
        let (Self::NotYet(reason) | Self::No(reason)) = self;
        reason
    }
}

impl<'a> Bundle<'a> {
    /// Whether both ends of a cable are ours to switch, and in sight.
    pub fn check_reach(self, n: usize) -> Result<(), Objection> {
        let (spec, cable) = (self.plan.network().link(self.link), &self.cables[n]);
        let no = |why: String| Err(Objection::No(why));
        if let Some(end) =
            [&spec.source, &spec.target].into_iter().find(|end| !self.ports.routers.contains_key(*end))
        {
            return no(format!("{end} is not in the routers file"));
        } else if cable.ends.len() < 2 {
            return no("the plan does not name its port at both ends".to_owned());
        } else if spec.one_way {
            return no("its link is one-way, and a port is shut both ways".to_owned());
        } else if cable.shares_a_port {
            return no("the plan gives one of its ports to another cable too".to_owned());
        }
        for port in &cable.ends {
            let router = &self.ports.routers[&port.router];
            if router.view.is_none() {
                return Err(Objection::NotYet(format!("{} cannot be seen", port.router)));
            } else if self.ports.interface(port).is_none() {
                return no(format!("{} has no port {}", port.router, port.name));
            } else if !router.can_drain() && !router.traits.accept_loss {
                return no(format!(
                    "{} has no forwarding-viable, and accept-loss is not set for it",
                    port.router
                ));
            }
        }
        self.ports.require_ours(&cable.ends).map_err(Objection::No)
    }

    /// Whether a cable in reach is in the LAGs that its siblings are in.
    pub fn check_lag(self, n: usize) -> Result<(), Objection> {
        let lag_of = |port: &Port| self.ports.interface(port)?.lag();
        for port in &self.cables[n].ends {
            let Some(lag) = lag_of(port) else {
                match self.cables.len() {
                    1 => continue,
                    _ => return Err(Objection::No(format!("{port} is in no LAG"))),
                }
            };
            // A router may say nothing of a port that is shut.
            let is_apart = |other: &&Port| match lag_of(other) {
                Some(other) => other != lag,
                None => self.ports.interface(other).is_some_and(|other| other.up == Some(true)),
            };
            if let Some(other) = self.ports_on(&port.router).find(is_apart) {
                return Err(Objection::No(format!(
                    "{port} is in {lag}, and its sibling {} is not",
                    other.name
                )));
            } else if let router = &self.ports.routers[&port.router]
                && !router.traits.accept_loss
                && router.interface(lag).is_some_and(|lag| lag.hides_lacp())
            {
                let why =
                    format!("{lag} on {} shows no LACP state, so a wake could not be confirmed", port.router);
                return Err(Objection::NotYet(why));
            }
        }
        Ok(())
    }

    /// Whether LLDP bears out, at one end at least, that the ends of a cable in reach face each other.
    pub fn check_neighbors(self, n: usize) -> Result<(), Objection> {
        let (ends, routers) = (&self.cables[n].ends, &self.ports.routers);
        let checked = [(&ends[0], &ends[1]), (&ends[1], &ends[0])];
        let checked = checked.into_iter().filter(|(near, _)| routers[&near.router].traits.check_neighbors);
        let mut is_borne_out = checked.clone().next().is_none();
        for (near, far) in checked {
            let neighbors =
                || self.ports.interface(near).into_iter().flat_map(|near| near.neighbors.values());
            let is_router = |name: &Id| routers[&far.router].is_named(&far.router, name);
            if neighbors().any(|it| it.system_name.as_ref().is_none_or(is_router) && it.is_port(&far.name)) {
                is_borne_out = true;
            } else if let Some(other) = neighbors().next() {
                let [port, router] =
                    [&other.port_id, &other.system_name].map(|name| name.as_deref().unwrap_or("?"));
                return Err(Objection::No(format!("{near} faces {port} on {router}, and not {far}")));
            }
        }
        let why = || Objection::NotYet(format!("LLDP shows no neighbour at {} or {}", ends[0], ends[1]));
        is_borne_out.then_some(()).ok_or_else(why)
    }

    /// Whether the bundle can do without a cable in reach.
    pub fn check_spare(self, n: usize, now: Micros) -> Result<(), Objection> {
        let (spec, planned) = (self.plan.network().link(self.link), &self.plan.link(self.link).cables);
        let (mut count, mut capacity) = (0, Rate(0));
        for (m, sibling) in self.cables.iter().enumerate().filter(|&(m, _)| m != n) {
            if self.ports.is_up(&sibling.ends, now) == Some(true) && !sibling.would_sleep {
                (count, capacity) = (count + 1, capacity + spec.cables[m].capacity);
            } else if planned[m].is_up() && sibling.ends.len() == 2 {
                return Err(Objection::NotYet(format!(
                    "the plan counts on {}, which is not up",
                    spec.cables[m].id
                )));
            }
        }
        let may_close =
            self.cables[n].ends.iter().all(|port| self.ports.routers[&port.router].traits.close_links);
        if may_close && self.is_closing() {
            return Ok(());
        }
        let least = self.least_members();
        if count < least {
            return Err(Objection::No(match least {
                1 => {
                    "it is the last member of its bundle, and close-links is not set at both ends".to_owned()
                }
                _ => format!("its bundle would fall below its min-links of {least}"),
            }));
        }
        if self.plan.policy().measurements == MeasurementPolicy::Ignored {
            return Ok(());
        }
        for router in [&spec.source, &spec.target] {
            let has_counters = || {
                self.ports_on(router)
                    .filter_map(|port| self.ports.interface(port))
                    .any(|port| port.meter.is_some())
            };
            let why = match self.load(router, now) {
                Some(load) if load > capacity => format!(
                    "its link carries {}, and the other cables hold {}",
                    load.rounded(),
                    capacity.rounded()
                ),
                None if has_counters() => format!("the counters of {router} have given no rate"),
                _ => continue,
            };
            return Err(Objection::NotYet(why));
        }
        Ok(())
    }

    /// Whether no router has a path that the closing of the link would cut.
    pub(super) fn check_unused(self, lsps: &Lsps) -> Result<(), Objection> {
        match self.is_closing().then(|| lsps.stray_on(self.link)).flatten() {
            Some(lsp) => {
                Err(Objection::NotYet(format!("{lsp} has a path over its link, which the plan lacks")))
            }
            None => Ok(()),
        }
    }

    fn is_closing(self) -> bool {
        self.plan.link(self.link).cables.iter().all(|cable| !cable.on || cable.is_broken())
    }

    /// With fewer cables up, the link is down.
    pub fn least_members(self) -> u32 {
        let ends = self.cables.iter().flat_map(|cable| &cable.ends);
        let lags = ends.filter_map(|port| {
            self.ports.routers[&port.router].interface(self.ports.interface(port)?.lag()?)
        });
        lags.map(|lag| lag.min_links).fold(self.plan.network().link(self.link).min_links.max(1), u32::max)
    }

    /// What one of its ends sends.
    pub fn load(self, router: &Id, now: Micros) -> Option<Rate> {
        self.ports.routers.get(router)?.load(self.ports_on(router).map(|port| &port.name), now)
    }

    /// What the IGP at one of its ends makes of it.
    pub fn cost(self, router: &Id) -> Option<Cost> {
        let (own, mut ports) = (self.ports.routers.get(router)?, self.ports_on(router).peekable());
        let first = &ports.peek().copied()?.name;
        own.igp()?.cost(ports.find_map(|port| own.interface(&port.name)?.lag()).unwrap_or(first), &own.traits)
    }

    /// At its source, and at its target.
    pub fn costs(self) -> [Option<Cost>; 2] {
        let spec = self.plan.network().link(self.link);
        [&spec.source, &spec.target].map(|end| self.cost(end))
    }

    pub fn ports_on(self, router: &Id) -> impl Iterator<Item = &'a Port> {
        self.cables.iter().flat_map(|cable| &cable.ends).filter(move |port| port.router == *router)
    }
}
