//! Bringing a delegated LSP onto its planned paths, and off a link that has failed.

use super::atlas::Atlas;
use super::readiness::{Links, Readiness};
use super::session::{Session, describe_error};
use super::tunnels::{Leg, Tunnel};
use crate::executor::pcep::messages::{Segment, Setup, State};
use crate::executor::rules::writes::Progress;
use crate::model::{Hop, LspPlan, Micros, Path, Route};

/// A router has so long to report a path that it was sent, and as long again to bring it up.
const ANSWER_TIME: Micros = Micros::from_secs(15);

pub struct Mover<'a> {
    pub session: &'a mut Session,
    pub atlas: &'a Atlas,
    pub links: &'a Links,
    /// Only a path that is broken is rewritten, as the plan may be old or the LSP reported in part.
    pub only_repairs: bool,
    pub now: Micros,
}

impl Mover<'_> {
    /// Takes the next step. It is done when no traffic can take any but the planned paths.
    pub fn step(&mut self, tunnel: &Tunnel, planned: &LspPlan) -> Progress {
        let setup = self.session.paths[&tunnel.legs[0].id].report().setup;
        // A router that has not been seen yet may well have its labels.
        let is_lost =
            |&hop: &Hop| self.atlas.segment(hop, setup).is_none() && self.atlas.ends[hop.index()].is_seen;
        let is_dead = |path: &Path| self.links.is_cut(path) || path.iter().any(is_lost);
        let Some(route) = &planned.route else {
            // A PCE has no safe way to take a path down. What is still reserved for it may repair it.
            let spare = planned
                .retiring
                .iter()
                .rev()
                .flat_map(|old| &old.route)
                .flat_map(Route::paths)
                .find(|path| !is_dead(path));
            let repair =
                spare.map(|path| (self.roles(tunnel, path).0, path)).filter(|(leg, _)| self.is_broken(leg));
            repair.map(|(leg, path)| self.steer(leg, path, planned));
            return if tunnel.has_hops(self.session) { Progress::Waiting } else { Progress::Done };
        };
        // The daemon will make the same switch, but the router must not wait for that.
        let stand_in = route.backup.as_ref().filter(|backup| {
            let carrier = self.roles(tunnel, backup).0;
            is_dead(&route.active) && !is_dead(backup) && (self.is_broken(carrier) || carrier.is_on(backup))
        });
        let active = stand_in.unwrap_or(&route.active);
        let (carrier, standby) = self.roles(tunnel, active);
        let progress = match self.steer(carrier, active, planned) {
            Progress::Done => self.await_up(carrier),
            progress => progress,
        };
        match (progress, standby) {
            (Progress::Done, _) if stand_in.is_some() => {
                self.prepare(&route.active, setup, false).err().unwrap_or(Progress::Waiting)
            }
            // The old backup stays until the new active path is known to work. With no backup planned,
            // the path follows the active one, so that it holds no other link.
            (Progress::Done, Some(leg)) => self.steer(leg, route.backup.as_ref().unwrap_or(active), planned),
            (progress, _) => progress,
        }
    }

    /// The leg that is to take the active path, and the other. A router that has gone over to its
    /// secondary path by itself is not sent back, and may know of a failure that we do not.
    fn roles<'a>(&self, tunnel: &'a Tunnel, active: &Path) -> (&'a Leg, Option<&'a Leg>) {
        let [primary, secondary] = &tunnel.legs[..] else { return (&tunnel.legs[0], None) };
        let [first, second] = [primary, secondary].map(|leg| &self.session.paths[&leg.id]);
        let has_switched = second.is_in(State::Active) && !first.is_in(State::Active);
        let stays =
            secondary.is_on(active) || self.is_broken(secondary) || (first.is_up() && !primary.is_on(active));
        if has_switched && stays { (secondary, Some(primary)) } else { (primary, Some(secondary)) }
    }

    fn is_broken(&self, leg: &Leg) -> bool {
        leg.path().as_ref().map_or(true, |path| self.links.is_cut(path))
    }

    /// It is done once the router has reported the path, and has no other update to carry out.
    fn steer(&mut self, leg: &Leg, path: &Path, planned: &LspPlan) -> Progress {
        let (is_broken, now, command) = (self.is_broken(leg), self.now, planned.command);
        let setup = self.session.paths[&leg.id].report().setup;
        let ero = self.prepare(path, setup, is_broken);
        let Some(state) = self.session.paths.get_mut(&leg.id) else { return Progress::Waiting };
        // A report of an error has the path that was wanted, and not the one in use.
        let has_failed =
            state.sent.as_ref().is_some_and(|sent| sent.refusal.is_some() && sent.ero == state.report().ero);
        if leg.is_on(path) && state.unanswered.is_empty() && !has_failed {
            state.sent = None;
            return Progress::Done;
        }
        let ero = match ero {
            Ok(ero) if is_broken || !self.only_repairs => ero,
            Ok(_) => return Progress::Waiting,
            Err(progress) => return progress,
        };
        let progress = match state.sent.as_ref().filter(|sent| sent.ero == ero) {
            Some(sent) => match (&sent.refusal, now < sent.at + ANSWER_TIME) {
                (None, true) => return Progress::Waiting,
                (Some(why), true) if sent.command == command => return Progress::Failed(why.clone()),
                (None, false) if leg.paths.iter().flatten().any(|own| own == path) && leg.paths.len() > 1 => {
                    return Progress::Failed("the router still reports the earlier path too".to_owned());
                }
                (None, false) => {
                    Progress::Failed(format!("the router has not reported the path within {ANSWER_TIME}"))
                }
                (Some(_), _) => Progress::Waiting,
            },
            None => Progress::Waiting,
        };
        if is_broken {
            tracing::info!(lsp = %planned.lsp.id, plsp_id = leg.id, "repairing a broken path");
        }
        self.session.update(leg.id, ero, command, now);
        progress
    }

    /// The ERO of a path, if it may be sent now. What is broken waits for less.
    fn prepare(&self, path: &Path, setup: Setup, is_repair: bool) -> Result<Vec<Segment>, Progress> {
        let waits = |&hop: &_| match self.links.of(hop) {
            Readiness::Down => true,
            Readiness::Short => !is_repair,
            // A label that the router shows proves the adjacency.
            Readiness::Young => {
                let is_proved = !self.atlas.ends[hop.index()].shown.is_empty();
                !is_proved && (!is_repair || self.atlas.segment(hop, setup).is_none())
            }
            Readiness::Ready => false,
        };
        match path.iter().any(waits) {
            true => Err(Progress::Waiting),
            false => self.atlas.spell(path, setup, self.session.depth(setup)).map_err(Progress::Failed),
        }
    }

    fn await_up(&self, leg: &Leg) -> Progress {
        let state = &self.session.paths[&leg.id];
        match state.report().error {
            _ if state.is_up() => Progress::Done,
            _ if self.now < state.since + ANSWER_TIME => Progress::Waiting,
            Some(code) => {
                Progress::Failed(format!("the router reports the path down, with {}", describe_error(code)))
            }
            None => Progress::Failed("the router has the path, and reports it down".to_owned()),
        }
    }
}
