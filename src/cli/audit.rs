//! `audit`: what each single failure would do to traffic in no LSP.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::client::{self, Client, Remote};
use super::input::InputArgs;
use super::output::{self, Format};
use super::{Failure, SHORT};
use crate::api::audit_message;
use crate::control::offline;
use crate::formats::counted;
use crate::model::Rate;
use crate::proto as pb;
use crate::wire::encode;

/// In text, so many failures are listed beside those that do not fit.
const FITTING_LISTED: usize = 10;

/// Check that traffic in no LSP fits after each single failure, as the cables are and with all of them on
///
/// It asks a daemon, or reads a network file and --loads. Exits 0 if every failure fits within the
/// utilisation limit on the cables that are up, and 3 if any may not.
#[derive(Args)]
#[command(
    mut_args = InputArgs::need_all_but("file", "igp_protection"),
    after_help = "Examples:
  cablesleep audit
  cablesleep audit links.csv --loads loads.csv --igp-protection node-srlg"
)]
pub struct Audit {
    /// A network file, in place of a daemon
    #[arg(requires = "loads")]
    file: Option<PathBuf>,
    /// The file's link loads, with columns like link,from,bps
    #[arg(long, value_name = "FILE", requires = "file")]
    loads: Option<PathBuf>,
    /// In text, list every failure and not only the worst
    #[arg(long)]
    all: bool,
    /// How to print it
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    remote: Remote,
    #[command(flatten)]
    input: InputArgs,
}

impl Audit {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let protection = self.input.options().igp_protection;
        let audit = match self.file.as_ref().zip(self.loads.as_ref()) {
            Some((file, loads)) => {
                let (found, loads) = self.input.read_with_loads(file, loads)?;
                pb::AuditResponse {
                    revision: 0,
                    ..audit_message(&offline::measured(&found, &loads)?.audit(protection))
                }
            }
            None => {
                let request = pb::AuditRequest {
                    protection: protection.map(encode::protection).unwrap_or_default().into(),
                };
                let ask = async |client: &mut Client| client::collect(client.audit(request).await?).await;
                let join = |mut whole: pb::AuditResponse, part: pb::AuditResponse| {
                    whole.failures.extend(part.failures);
                    whole
                };
                self.remote.call(ask).await?.into_iter().reduce(join).unwrap_or_default()
            }
        };
        if audit.failures.is_empty() {
            return Err("no link is measured to carry traffic in no LSP, so there is nothing to audit".into());
        }
        self.format.print(&audit, |out| write_audit(out, &audit, self.all))?;
        Ok(ExitCode::from(if audit.failures.iter().all(|it| fits(&it.fullest)) { 0 } else { SHORT }))
    }
}

fn fits(load: &Option<pb::WorstLoad>) -> bool {
    load.as_ref().is_none_or(|load| load.fits)
}

/// As in `fra-ams from fra`, `410 Gbit/s` and `64% of 640 Gbit/s`.
pub fn describe(load: &pb::WorstLoad) -> [String; 3] {
    let share = 100.0 * load.worst_bps as f64 / load.capacity_bps.max(1) as f64;
    [
        format!("{} from {}", load.link, load.from),
        Rate(load.worst_bps).rounded(),
        format!("{share:.0}% of {}{}", Rate(load.capacity_bps).rounded(), if load.fits { "" } else { " !" }),
    ]
}

fn write_audit(out: &mut impl Write, audit: &pb::AuditResponse, all: bool) -> io::Result<()> {
    let count = |is: fn(&pb::FailureEffect) -> bool| audit.failures.iter().filter(|it| is(it)).count();
    let (unfit, unfit_all_on) = (count(|it| !fits(&it.fullest)), count(|it| !fits(&it.fullest_all_on)));
    let is_listed = |(n, it): &(usize, &pb::FailureEffect)| all || *n < unfit + FITTING_LISTED || it.cuts_off;
    let rows = Vec::from_iter(audit.failures.iter().enumerate().filter(is_listed).map(|(_, it)| {
        let [link, load, share] = it.fullest.as_ref().map(describe).unwrap_or_default();
        let [other, _, all_on] = it.fullest_all_on.as_ref().map(describe).unwrap_or_default();
        let all_on = if other == link { all_on } else { format!("{all_on}, on {other}") };
        let note = if it.cuts_off { "cuts routers off" } else { "" };
        [output::element(&it.failure.clone().unwrap_or_default()), link, load, share, all_on, note.to_owned()]
    }));
    let unlisted = audit.failures.len() - rows.len();
    output::write_table(
        out,
        ["FAILURE", "FULLEST LINK", "AT MOST", "OF CABLES UP", "WITH ALL ON", "NOTE"],
        rows,
    )?;
    if unlisted > 0 {
        writeln!(
            out,
            "{} that fit left out of this table; --all lists them.\n",
            counted(unlisted, "failure")
        )?;
    }
    writeln!(
        out,
        "Fit     {unfit} of {} may take a link past its limit (!), and {unfit_all_on} with every cable on",
        counted(audit.failures.len(), "failure")
    )?;
    if audit.directions_in_doubt > 0 {
        let directions = counted(audit.directions_in_doubt as usize, "link direction");
        writeln!(out, "Doubt   {directions} without a sample that can be trusted, and so counted as full")?;
    }
    writeln!(out, "Basis   {}", audit.basis)
}
