//! Tells the user which edges were joined or kept apart, and which of those choices are in doubt.

use std::collections::HashMap;

use super::Entry;
use crate::formats::draft::{Listing, counted};
use crate::formats::text::{Source, Spot};
use crate::model::Link;

/// Each kind of finding is a list of the two edges concerned.
#[derive(Default)]
pub(super) struct Findings {
    pub twins: Vec<[Spot; 2]>,
    pub repeats: Vec<[Spot; 2]>,
    pub guesses: Vec<[Spot; 2]>,
    pub guessed_ports: Vec<[Spot; 2]>,
    pub unequal_capacities: Vec<[Spot; 2]>,
    pub unequal_latencies: Vec<[Spot; 2]>,
}

impl Findings {
    /// `entries` are the edges that are left, in the order of the file.
    pub fn notes(
        &self,
        entries: &[Entry],
        listing: Listing,
        is_symmetric: bool,
        source: &Source,
    ) -> Vec<String> {
        let is_list = matches!(listing, Listing::Links | Listing::Cables);
        let (item, noun) =
            (if is_list { "row" } else { "edge" }, if listing == Listing::Cables { "cable" } else { "link" });
        let mut notes = Vec::new();
        let mut note = |found: &[[Spot; 2]], text: &dyn Fn(usize) -> String| {
            let first = found.iter().map(|&[a, b]| [a.min(b), a.max(b)]).min();
            notes.extend(first.map(|spots| format!("{} (see {})", text(found.len()), source.places(&spots))));
        };
        match listing {
            Listing::Cables => note(&[&self.twins[..], &self.repeats].concat(), &|count| {
                format!("skipped {} of a cable already listed", counted(count, "row"))
            }),
            _ => {
                note(&self.twins, &|count| {
                    format!("merged {} of opposite {item}s into duplex links", counted(count, "pair"))
                });
                note(&self.repeats, &|count| {
                    format!("skipped {} of a link already listed", counted(count, item))
                });
            }
        }
        if is_list {
            note(&self.guesses, &|count| {
                format!(
                    "warning: took {} of opposite rows for one {noun} each, as no port or circuit id tells them \
                 apart; if they are two, give them different circuit ids or list both from the same end",
                    counted(count, "pair")
                )
            });
        }
        note(&self.guessed_ports, &|count| {
            format!(
                "warning: the pairing of ports is a guess for {}, since each row names only its own port; add \
             the far port or a circuit id before acting on the plan",
                counted(count, noun)
            )
        });
        note(&self.unequal_capacities, &|count| {
            format!(
                "warning: took the lesser of two capacities for {}; --one-way keeps that of each direction",
                counted(count, noun)
            )
        });
        note(&self.unequal_latencies, &|count| {
            format!("took the greater of two latencies for {}", counted(count, noun))
        });
        notes.extend(self.note_lone(entries, listing, source));
        if is_list {
            notes.extend(self.note_kept_apart(entries, is_symmetric, source));
        }
        notes
    }

    /// Names opposite edges that stay two. Where the list looks like one from both ends, they may be one
    /// that is spelt in two ways.
    fn note_kept_apart(&self, entries: &[Entry], is_symmetric: bool, source: &Source) -> Option<String> {
        let mut seen = HashMap::new();
        let spots = entries.iter().filter(|entry| !entry.has_twin).find_map(|Entry { edge, .. }| {
            seen.entry((&edge.link.source, &edge.link.target)).or_insert(edge.spot);
            Some([*seen.get(&(&edge.link.target, &edge.link.source))?, edge.spot])
        })?;
        Some(format!(
            "{}counted opposite rows as two where their ports or ids differ; if they are one cable, write those the same in both (see {})",
            if is_symmetric || !self.twins.is_empty() { "warning: " } else { "" },
            source.places(&spots)
        ))
    }

    /// Names the edges that have no twin, where others have one or where they can go one way only.
    fn note_lone(&self, entries: &[Entry], listing: Listing, source: &Source) -> Option<String> {
        let is_odd = |Entry { edge, has_twin, .. }: &&Entry| match listing {
            Listing::Graph => edge.link.one_way,
            _ => !has_twin && !self.twins.is_empty(),
        };
        let lone: Vec<&Entry> = entries.iter().filter(is_odd).collect();
        let Link { source: from, target: to, .. } = &lone.first()?.edge.link;
        let (item, reading) = match listing {
            Listing::Graph => ("edge", "one-way"),
            Listing::ByMajority => ("edge", "duplex"),
            _ => ("row", "duplex"),
        };
        let spots: Vec<Spot> = lone.iter().map(|entry| entry.edge.spot).collect();
        Some(format!(
            "took {} with no twin from the other end as {reading}, the first from {from} to {to} (see {})",
            counted(lone.len(), item),
            source.places(&spots)
        ))
    }
}
