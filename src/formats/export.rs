//! A plan as CSV, for a spreadsheet or a script: its cable commands, or its routes.

use std::io;

use super::scalar::Named;
use crate::model::{Id, Path, Plan, Shortfall};

/// One row for each cable, with its ports and whether it is to be `on` or `asleep`.
pub(crate) fn cables(plan: &Plan, out: impl io::Write) -> io::Result<()> {
    let network = plan.network();
    let header = "cable,link,source,source_port,target,target_port,capacity_bps,power_w,command";
    let rows = network.link_ixs().flat_map(|ix| {
        let link = network.link(ix);
        link.cables.iter().zip(&plan.link(ix).cables).map(move |(cable, planned)| {
            let port = |port: &Option<Id>| text(port.as_deref().unwrap_or_default());
            [
                text(&cable.id),
                text(&link.id),
                text(&link.source),
                port(&cable.source_port),
                text(&link.target),
                port(&cable.target_port),
                cable.capacity.0.to_string(),
                cable.power.map(|power| power.watts().to_string()).unwrap_or_default(),
                if planned.on { "on" } else { "asleep" }.to_owned(),
            ]
        })
    });
    write(out, header, rows)
}

/// One row for each LSP, with the link ids of its paths from source to target.
pub(crate) fn routes(plan: &Plan, out: impl io::Write) -> io::Result<()> {
    let header = "lsp,source,target,bandwidth_bps,protection,protection_given,shortfall,active,backup";
    let links = |path: Option<&Path>| {
        let ids = path.into_iter().flat_map(|path| path.ids(plan.network()));
        text(&ids.map(|id| &**id).collect::<Vec<_>>().join(" > "))
    };
    let rows = plan.lsps().map(|planned| {
        let (lsp, route) = (&planned.lsp, planned.route.as_ref());
        [
            text(&lsp.id),
            text(&lsp.source),
            text(&lsp.target),
            lsp.bandwidth.0.to_string(),
            lsp.protection.name().to_owned(),
            planned.protection.name().to_owned(),
            planned.shortfall.map_or("", cause).to_owned(),
            links(route.map(|route| &route.active)),
            links(route.and_then(|route| route.backup.as_ref())),
        ]
    });
    write(out, header, rows)
}

fn cause(shortfall: Shortfall) -> &'static str {
    match shortfall {
        Shortfall::Unreachable => "unreachable",
        Shortfall::Topology => "topology",
        Shortfall::Latency => "latency",
        Shortfall::NotFound => "not found",
        Shortfall::Capacity => "capacity",
        Shortfall::Pending => "pending",
        Shortfall::Refused => "refused",
        Shortfall::Constraints => "constraints",
        Shortfall::Forbidden => "forbidden",
        Shortfall::Fixed => "fixed",
    }
}

fn write<const N: usize>(
    out: impl io::Write,
    header: &str,
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    // The crate's own conversion hides the kind, by which a caller knows a closed pipe.
    let plain = |error: csv::Error| match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => error.into(),
    };
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(header.split(',')).map_err(plain)?;
    for row in rows {
        writer.write_record(row).map_err(plain)?;
    }
    writer.flush()
}

/// Puts an apostrophe before a name that a spreadsheet would run as a formula.
fn text(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name.to_owned() }
}
