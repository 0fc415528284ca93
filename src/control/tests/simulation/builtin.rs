//! The built-in executor's rules on model routers, which switch the cables in place of the wayward
//! executor. That one still moves the LSPs.

use fastrand::Rng;

use super::ensure;
use super::world::World;
use crate::control::{CommandId, Outcome, Report, Subject};
use crate::executor::rules::testing::Fabric;
use crate::executor::rules::{self, DaemonEvent, Election, Executor, Leaf, Settings, Traits};
use crate::model::{Micros, Network, Plan};

const SETTINGS: Settings =
    Settings { election: Election::Exactly(1), patience: Micros::from_secs(30), dry_run: false };
/// Between steps while anything is under way, and otherwise.
const BUSY: Micros = Micros(250_000);
const IDLE: Micros = Micros::from_secs(5);

pub struct Builtin {
    fabric: Fabric,
    rules: Executor,
    pub next_due: Micros,
    dead_until: Micros,
    cut_off_until: Micros,
    busy_until: Micros,
}

impl Builtin {
    pub fn new(network: &Network) -> Self {
        let mut fabric =
            Fabric::new(network, &Traits { close_links: true, optics: true, ..Traits::default() });
        let rules = fabric.start(SETTINGS, Micros(0));
        let (next_due, dead_until, cut_off_until, busy_until) = Default::default();
        Self { fabric, rules, next_due, dead_until, cut_off_until, busy_until }
    }

    /// It is killed, loses the daemon, or has a router that refuses to sleep a port.
    pub fn disturb(&mut self, now: Micros, rng: &mut Rng) {
        let until = now + Micros::from_secs(rng.u64(0..60));
        match rng.u8(..4) {
            0 | 1 => (self.rules, self.dead_until) = (self.fabric.start(SETTINGS, until), until),
            2 => self.cut_off_until = until,
            _ => {
                let router = rng.choice(self.fabric.routers.keys()).unwrap().clone();
                self.fabric.router(&router).refuses = rng.choice([Leaf::Viable, Leaf::Enabled, Leaf::Optic]);
            }
        }
    }

    pub fn calm(&mut self) {
        self.fabric.routers.values_mut().for_each(|router| router.refuses = None);
    }

    /// There is news for it.
    pub fn alert(&mut self, now: Micros) {
        (self.next_due, self.busy_until) = (self.next_due.min(now + BUSY), now + Micros::from_secs(2));
    }

    /// Has the model routers and the model network agree on what is cut and what carries traffic.
    pub fn mirror(&mut self, now: Micros, world: &mut World) {
        self.fabric
            .wires
            .iter_mut()
            .for_each(|(id, wire)| wire.is_cut = world.is_broken(world.find_cable(id)));
        self.fabric.update_wires(now);
        let dark = self.fabric.wires.keys().filter(|id| !self.fabric.carries(id, now));
        world.dark = dark.map(|id| world.find_cable(id)).collect();
    }

    pub fn act(&mut self, now: Micros, world: &mut World, plan: &Plan) -> Result<Option<Report>, String> {
        if now < self.dead_until {
            self.mirror(now, world);
            self.next_due = now + BUSY;
            return Ok(None);
        } else if now < self.cut_off_until {
            self.rules.hear_daemon(DaemonEvent::Lost, now);
        } else {
            self.rules.hear_daemon(DaemonEvent::Plan(plan.clone(), "store".into()), now);
            self.rules.hear_daemon(DaemonEvent::Heartbeat, now);
        }
        let report = self.fabric.step(&mut self.rules, now);
        self.mirror(now, world);
        ensure!(self.fabric.harm.is_empty(), "the built-in executor loses packets by {:?}", self.fabric.harm);
        self.next_due = now + if now < self.busy_until || self.fabric.is_busy(now) { BUSY } else { IDLE };
        Ok(report.map(|report| {
            self.rules.hear_daemon(DaemonEvent::ReportTaken, now);
            let outcome = |result: rules::Outcome| Outcome {
                subject: match result.subject {
                    rules::Subject::Cable(id) => Subject::Cable(id),
                    rules::Subject::Lsp(id) => Subject::Lsp(id),
                },
                command: CommandId(result.command),
                refused: result.refusal.is_some(),
            };
            let results = report.results.into_iter().map(outcome).collect();
            Report {
                election_id: report.election_id,
                results,
                observations: report.observations,
                ..Report::default()
            }
        }))
    }
}
