//! `executor lsps`: the LSPs that a running executor has learned.

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;

use clap::Args;

use super::Failure;
use super::executor::Running;
use super::output::{Format, write_table};
use crate::executor::rules::{Stage, Standing};
use crate::executor::status::{self, Listings};
use crate::formats::counted;
use crate::model::Rate;

/// List the LSPs that the running executor has learned over PCEP, and why any is not managed
#[derive(Args)]
pub struct Lsps {
    #[command(flatten)]
    running: Running,
    /// Only those that start at this router
    #[arg(long, value_name = "ID")]
    router: Option<String>,
    /// Only those that are unmanaged, or have something in their way
    #[arg(long)]
    troubled: bool,
    /// How to print them
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Lsps {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let mut listings = status::fetch_listings(self.running.executor).await?;
        listings.retain(|id, _| self.router.as_deref().is_none_or(|router| *router == **id));
        if listings.is_empty() {
            let which = self.router.map_or("any router".to_owned(), |id| format!("a router {id}"));
            return Err(format!("the executor has no pcep address for {which}").into());
        }
        for listing in listings.values_mut().filter(|_| self.troubled) {
            Arc::make_mut(listing).lsps.retain(|lsp| lsp.note.is_some());
        }
        self.format.print(&listings, |out| write_text(out, &listings))
    }
}

fn write_text(out: &mut impl Write, listings: &Listings) -> io::Result<()> {
    let lsps = || listings.values().flat_map(|listing| &listing.lsps);
    let rows = lsps().map(|lsp| {
        let path = |n: usize| match lsp.paths.get(n) {
            Some(path) if path.links.is_empty() => "?".to_owned(),
            path => path.map_or("-".to_owned(), |path| path.links.join(" ")),
        };
        let known = lsp.target.as_ref().map(|target| (target.to_string(), Rate(lsp.bandwidth_bps).rounded()));
        let (to, bandwidth) = known.unwrap_or(("?".to_owned(), "?".to_owned()));
        [
            lsp.id.to_string(),
            to,
            bandwidth,
            lsp.standing.word().to_owned(),
            path(0),
            path(1),
            lsp.note.clone().unwrap_or_default(),
        ]
    });
    write_table(out, ["LSP", "TO", "BANDWIDTH", "STANDING", "ACTIVE", "BACKUP", "NOTE"], rows.collect())?;
    let counts = Standing::ALL.map(|standing| {
        format!("{} {}", lsps().filter(|it| it.standing == standing).count(), standing.word())
    });
    writeln!(
        out,
        "{} from {}: {}.",
        counted(lsps().count(), "LSP"),
        counted(listings.len(), "router"),
        counts.join(", ")
    )?;
    for (id, listing) in listings {
        match listing.session {
            Stage::Down => writeln!(out, "{id} has no session, so its LSPs are as they were last seen.")?,
            Stage::Syncing => writeln!(out, "{id} is still reporting its LSPs.")?,
            Stage::Up => {}
        }
        listing.problems.iter().try_for_each(|problem| writeln!(out, "{id}: {problem}."))?;
    }
    Ok(())
}
