//! A router's paths as LSPs: which two belong together, and what they ask for.

use core::net::IpAddr;
use std::collections::BTreeMap;

use super::atlas::Atlas;
use super::session::{Session, Signalled};
use crate::executor::pcep::messages::{Constraints, Report, Segment, Setup, State};
use crate::model::{Id, Lsp, Micros, NodeIx, Path, Protection, Rate, Route, limits};

/// What the routers file says of the LSPs that start at a router.
#[derive(Clone, Debug, PartialEq)]
pub struct Conventions {
    /// Two paths whose names differ only as these do are a pair. Each has one `*`.
    pub active_name: String,
    pub backup_name: String,
    /// What a new pair asks to survive.
    pub protection: Protection,
    /// The bit of each link group in a router's affinities.
    pub groups: BTreeMap<Id, u8>,
}

/// One LSP as its router has it.
pub struct Tunnel {
    pub name: Id,
    /// The primary path, and then the secondary.
    pub legs: Vec<Leg>,
    /// What the daemon should hold, or why it can hold nothing. It is fixed unless we may move it.
    pub lsp: Result<Lsp, String>,
    /// Why it is not moved, though it is delegated.
    pub obstacle: Option<String>,
}

pub struct Leg {
    /// The PLSP-ID.
    pub id: u32,
    /// Where each instance that may carry traffic goes, oldest first.
    pub paths: Vec<Result<Path, String>>,
}

/// What a head end's paths are read against.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub router: &'a Id,
    pub conventions: &'a Conventions,
    pub atlas: &'a Atlas,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Bond<'a> {
    Association(u16, IpAddr),
    Tunnel(u16, IpAddr),
    Name(&'a str),
}

impl Default for Conventions {
    fn default() -> Self {
        Self {
            active_name: "*-active".into(),
            backup_name: "*-backup".into(),
            protection: Protection::Link,
            groups: BTreeMap::new(),
        }
    }
}

impl Conventions {
    pub fn check(&self) -> Result<(), String> {
        let patterns = [("active-name", &self.active_name), ("backup-name", &self.backup_name)];
        if let Some((key, _)) = patterns.into_iter().find(|(_, pattern)| pattern.matches('*').count() != 1) {
            Err(format!("{key} needs one *, for what the two names share"))
        } else if self.active_name == self.backup_name {
            Err("active-name and backup-name must differ".to_owned())
        } else if self.protection == Protection::None {
            Err("protection cannot be none, as it is for LSPs that have two paths".to_owned())
        } else if let Some((name, _)) = self.groups.iter().find(|&(_, &bit)| u32::from(bit) >= u32::BITS) {
            Err(format!("the bit of {name} must be from 0 to 31"))
        } else {
            Ok(())
        }
    }

    /// What the `*` stands for in a path's name, and whether that is a backup's.
    fn stem<'a>(&self, name: &'a str) -> Option<(&'a str, bool)> {
        let fit = |pattern: &str| {
            let (before, after) = pattern.split_once('*')?;
            name.strip_prefix(before)?.strip_suffix(after).filter(|stem| !stem.is_empty())
        };
        let fits = [(&self.backup_name, true), (&self.active_name, false)]
            .map(|(pattern, is_backup)| Some((fit(pattern)?, is_backup)));
        // Where both fit, the pattern that says more counts.
        fits.into_iter().flatten().min_by_key(|(stem, _)| stem.len())
    }

    /// The names of the groups in a mask, in order.
    pub fn excluded(&self, mask: u32, atlas: &Atlas) -> Result<Vec<Id>, String> {
        let named = self.groups.iter().filter(|&(_, bit)| mask >> bit & 1 == 1);
        let unnamed = named.clone().fold(mask, |mask, (_, bit)| mask & !(1 << bit));
        let names: Vec<Id> = named.map(|(name, _)| name.clone()).collect();
        match names.iter().find(|name| !atlas.network.link_groups().contains(name)) {
            _ if unnamed != 0 => Err(format!(
                "it excludes admin group {}, which `groups` does not name",
                unnamed.trailing_zeros()
            )),
            Some(name) => Err(format!("it excludes group {name}, which no link of the plan is in")),
            None => Ok(names),
        }
    }
}

impl Tunnel {
    /// The paths that it has now, if every leg that has hops can be followed.
    pub fn route(&self, session: &Session) -> Result<Route, String> {
        let has_hops = |leg: &&Leg| !hops(session.paths[&leg.id].report()).is_empty();
        let mut paths = self
            .legs
            .iter()
            .filter(has_hops)
            .map(|leg| leg.path().clone().map_err(|why| format!("its path cannot be followed: {why}")));
        let active = paths.next().ok_or("it has no path")??;
        Ok(Route { backup: paths.next().transpose()?.filter(|backup| *backup != active), active })
    }

    pub fn has_hops(&self, session: &Session) -> bool {
        self.legs.iter().flat_map(|leg| &session.paths[&leg.id].instances).any(|it| !hops(it).is_empty())
    }
}

impl Leg {
    pub fn path(&self) -> &Result<Path, String> {
        &self.paths[self.paths.len() - 1]
    }

    pub fn is_on(&self, path: &Path) -> bool {
        self.paths.iter().all(|own| own.as_ref() == Ok(path))
    }
}

fn hops(report: &Report) -> &[Segment] {
    if report.ero.is_empty() { &report.rro } else { &report.ero }
}

/// The id in the daemon of a router's LSP.
pub fn lsp_id(router: &str, name: &str) -> Id {
    format!("pcep:{router}:{name}").into()
}

/// Whether an LSP of the daemon came from its source router.
pub fn is_learned(lsp: &Lsp) -> bool {
    let rest = lsp.id.strip_prefix("pcep:").and_then(|rest| rest.strip_prefix(&*lsp.source));
    rest.is_some_and(|rest| rest.starts_with(':'))
}

impl Reader<'_> {
    /// By id in the daemon. Each path is in one of them.
    pub fn tunnels(self, session: &Session) -> BTreeMap<Id, Tunnel> {
        let mut tunnels = BTreeMap::<Id, Tunnel>::new();
        for members in self.pair(session) {
            let first = members[0].1.report();
            let whole = first.name.as_deref().map_or_else(|| format!("#{}", members[0].0).into(), Id::from);
            // The other half of a pair that is delegated only in part keeps its whole name.
            let is_short = first.is_delegated || members.len() > 1;
            let name = self
                .conventions
                .stem(&whole)
                .filter(|_| is_short)
                .map_or(whole.clone(), |(stem, _)| stem.into());
            let tunnel = self.tunnel(name, &members, session);
            match tunnels.get_mut(&lsp_id(self.router, &tunnel.name)) {
                Some(namesake) => {
                    namesake.lsp = Err("another LSP of its router has the same name".to_owned());
                    namesake.legs.extend(tunnel.legs);
                }
                None => drop(tunnels.insert(lsp_id(self.router, &tunnel.name), tunnel)),
            }
        }
        tunnels
    }

    /// Groups of one or two, the primary first. Only paths with the same ends and owner are paired.
    fn pair<'a>(self, session: &'a Session) -> Vec<Vec<(u32, &'a Signalled)>> {
        let stem = |report: &'a Report| self.conventions.stem(report.name.as_deref()?);
        let rules: [&dyn Fn(&'a Report) -> Option<Bond<'a>>; 3] = [
            &|it| it.association.map(|group| Bond::Association(group.id, group.source)),
            &|it| {
                it.identifiers.filter(|ids| ids.tunnel != 0).map(|ids| Bond::Tunnel(ids.tunnel, ids.sender))
            },
            &|it| stem(it).map(|(stem, _)| Bond::Name(stem)),
        ];
        let (mut single, mut groups) =
            (Vec::from_iter(session.paths.iter().map(|(&id, path)| (id, path))), Vec::new());
        let is_backup = |it| stem(it).is_some_and(|(_, is_backup)| is_backup);
        single.sort_by_cached_key(|(_, path)| {
            let report = path.report();
            (report.association.is_some_and(|it| it.is_protecting), is_backup(report), report.name.clone())
        });
        for rule in rules {
            let mut waiting = BTreeMap::new();
            let mut left: Vec<_> = single.into_iter().map(Some).collect();
            for n in 0..left.len() {
                let Some(report) = left[n].map(|(_, path)| path.report()).filter(|it| !it.is_malformed)
                else {
                    continue;
                };
                let Some((bond, ids)) = rule(report).zip(report.identifiers) else { continue };
                let key = (bond, ids.endpoint, report.is_delegated);
                match waiting.remove(&key) {
                    Some(first) => {
                        groups.push([first, n].into_iter().filter_map(|n: usize| left[n].take()).collect())
                    }
                    None => drop(waiting.insert(key, n)),
                }
            }
            single = left.into_iter().flatten().collect();
        }
        groups.extend(single.into_iter().map(|path| vec![path]));
        groups
    }

    fn tunnel(self, name: Id, members: &[(u32, &Signalled)], session: &Session) -> Tunnel {
        let (first, reports) = (members[0].1.report(), members.iter().map(|(_, path)| path.report()));
        let ends = self.ends(first.identifiers.map(|it| it.endpoint));
        let follow = |report: &Report| {
            let read = |segments| {
                ends.clone().and_then(|(source, target)| self.atlas.read(source, target, segments))
            };
            // The ERO is what is wanted, and the RRO what is signalled. Some routers leave that empty.
            match (read(&report.ero), (!report.rro.is_empty()).then(|| read(&report.rro))) {
                (Ok(wanted), Some(Ok(real))) if real != wanted && report.state != State::Down => {
                    vec![Ok(wanted), Ok(real)]
                }
                (Err(_), Some(Ok(real))) => vec![Ok(real)],
                (wanted, _) => vec![wanted],
            }
        };
        let leg = |&(id, path): &(u32, &Signalled)| {
            let is_live = |it: &&Report| it.state != State::Down || std::ptr::eq(*it, path.report());
            Leg { id, paths: path.instances.iter().filter(is_live).flat_map(follow).collect() }
        };
        let (legs, id, mut obstacle) = (members.iter().map(leg).collect(), lsp_id(self.router, &name), None);
        let lsp = match ends {
            _ if first.is_malformed => Err("its report is malformed".to_owned()),
            _ if first.name.is_none() => Err("it has no name, or one that is too long".to_owned()),
            _ if id.len() > limits::ID_BYTES => Err("its name is too long".to_owned()),
            Err(why) => Err(why),
            Ok((_, target)) => {
                let bandwidth = reports.clone().map(|it| it.constraints.bandwidth).max().unwrap_or(0);
                let mut lsp =
                    Lsp::new(id, self.router.clone(), self.atlas.name(target).clone(), Rate(bandwidth));
                lsp.priority = reports
                    .clone()
                    .filter_map(|it| Some(7 - it.constraints.setup_priority?))
                    .max()
                    .unwrap_or(0);
                lsp.protection =
                    if members.len() > 1 { self.conventions.protection } else { Protection::None };
                lsp.fixed = true;
                if first.is_delegated {
                    let limited = reports.clone().try_fold(Lsp { fixed: false, ..lsp.clone() }, |lsp, it| {
                        self.limit(lsp, it.setup, &it.constraints, session)
                    });
                    match limited {
                        Ok(_) if !session.terms.takes_updates => {
                            obstacle = Some("the session does not allow updates".to_owned())
                        }
                        Ok(limited) => lsp = limited,
                        Err(why) => obstacle = Some(why),
                    }
                }
                Ok(lsp)
            }
        };
        Tunnel { name, legs, lsp, obstacle }
    }

    pub fn ends(self, endpoint: Option<IpAddr>) -> Result<(NodeIx, NodeIx), String> {
        let source = self.atlas.network.find_node(self.router).ok_or("its router is not in the plan")?;
        let endpoint = endpoint.ok_or("it names no endpoint")?;
        match self.atlas.by_router_id.get(&endpoint) {
            Some(&target) if target != source => Ok((source, target)),
            Some(_) => Err("it ends where it starts".to_owned()),
            None => Err(format!("its endpoint {endpoint} is the router-id of no router in the plan")),
        }
    }

    /// Adds the limits of one path to an LSP, or says which of them cannot be kept.
    pub fn limit(
        self,
        mut lsp: Lsp,
        setup: Setup,
        asked: &Constraints,
        session: &Session,
    ) -> Result<Lsp, String> {
        let depth = match (setup, session.depth(setup)) {
            (Setup::Other(kind), _) => {
                return Err(format!("its setup type {kind} is neither RSVP-TE nor SR-MPLS"));
            }
            (_, 0) => return Err("its router offers no depth of labels".to_owned()),
            (_, depth) => Some(depth).filter(|&depth| depth < u32::MAX),
        };
        if let Some(what) = asked.unsupported {
            return Err(format!("it asks for {what}"));
        } else if let Some(link) = asked.max_delay.and_then(|_| self.atlas.network.link_without_latency()) {
            return Err(format!("it has a bound on delay, and link {} has no latency", link.id));
        }
        lsp.exclude_groups.extend(self.conventions.excluded(asked.excluded, self.atlas)?);
        lsp.exclude_groups.sort();
        lsp.exclude_groups.dedup();
        lsp.max_hops = [lsp.max_hops, depth, asked.max_hops].into_iter().flatten().min();
        let delay = asked.max_delay.map(|delay| Micros(delay).min(limits::TIME));
        lsp.max_latency = lsp.max_latency.into_iter().chain(delay).min();
        Ok(lsp)
    }
}
