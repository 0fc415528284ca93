//! What failures do to traffic in no LSP, as the service's messages.

use crate::control::{Audit, Basis, Rationale, WorstLoad};
use crate::daemon::IDS_NAMED;
use crate::wire::{encode, proto as pb};

pub(crate) fn audit_message(audit: &Audit) -> pb::AuditResponse {
    let failures = audit.findings.iter().map(|finding| pb::FailureEffect {
        failure: Some(encode::element(&finding.failure)),
        cuts_off: finding.cuts_off,
        fullest: finding.fullest.as_ref().map(worst_load),
        fullest_all_on: finding.fullest_all_on.as_ref().map(worst_load),
    });
    pb::AuditResponse {
        revision: audit.revision,
        basis: audit.basis.to_string(),
        directions_in_doubt: audit.doubted as u32,
        failures: failures.collect(),
    }
}

pub(super) fn worst_load(load: &WorstLoad) -> pb::WorstLoad {
    pb::WorstLoad {
        link: (&load.link).into(),
        from: (&load.from).into(),
        bps: load.before.0,
        worst_bps: load.after.0,
        capacity_bps: load.capacity.0,
        fits: load.after.0 <= load.limit.of(load.capacity.0),
    }
}

pub(super) fn status(rationale: &Rationale) -> Option<pb::IgpStatus> {
    let unfit = rationale.unfit().map(|(link, failure, reason)| pb::UnfitLink {
        link: link.into(),
        failure: Some(encode::element(&failure)),
        reason: reason.to_string(),
    });
    (rationale.basis != Basis::Idle).then(|| pb::IgpStatus {
        basis: rationale.basis.to_string(),
        uses_metrics: matches!(rationale.basis, Basis::Certified { .. }),
        settled: !rationale.basis.is_pending(),
        links_unfit: rationale.unfit().count() as u32,
        unfit: unfit.take(IDS_NAMED).collect(),
    })
}
