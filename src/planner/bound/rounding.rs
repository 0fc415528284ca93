//! The rows that one border gives: it needs so many open links and so much room, in whole cables.

use super::master::{Master, Row};
use crate::model::{Backup, LinkIx, Policy};
use crate::planner::region::Crossing;

/// The links that cross a border one way, and the point of the linear program to cut off.
pub(super) struct Border<'a> {
    pub master: &'a Master,
    pub bridges: &'a [bool],
    pub policy: &'a Policy,
    /// By link: how far it is open, and its further room in grains.
    pub values: &'a [[f64; 2]],
    pub links: &'a [LinkIx],
    pub crossing: Crossing,
}

/// An inequality: the links but `without` have at least `need` together.
#[derive(Clone, Copy)]
pub(super) struct Inequality {
    measure: Measure,
    need: u64,
    without: Option<LinkIx>,
    /// Whether a bridge counts twice, since both paths of an LSP may take it.
    bridges_twice: bool,
}

#[derive(Clone, Copy)]
enum Measure {
    OpenLinks,
    /// Rounded to multiples of `divisor`. No link counts for more than `most`.
    Room {
        divisor: u64,
        most: u64,
    },
}

impl Border<'_> {
    /// The inequality that the point misses by most, and by how many cables.
    pub fn most_violated(&self) -> Option<(f64, Inequality)> {
        let Crossing { bandwidth, protected, .. } = self.crossing;
        let bundle = |link: &LinkIx| &self.master.bundles[link.index()];
        let room = |link: &LinkIx| {
            let [open, more] = self.values[link.index()];
            open * bundle(link).opening as f64 + more * bundle(link).grain as f64
        };
        let widest = self.links.iter().max_by(|a, b| room(a).total_cmp(&room(b)))?;
        let finest = self.links.iter().map(|link| bundle(link).grain).min()?;
        let is_dedicated = self.policy.backup == Backup::Dedicated;
        let count = |need: u32, bridges_twice| Inequality {
            measure: Measure::OpenLinks,
            need: need.into(),
            without: None,
            bridges_twice,
        };
        let counts = [
            count(self.crossing.paths(), true),
            count(self.policy.keep_connected.min(self.links.len() as u32), false),
        ];
        let divisors =
            [Some(bundle(widest).grain), Some(finest).filter(|&finest| finest != bundle(widest).grain)];
        let rooms = divisors.into_iter().flatten().flat_map(|divisor| {
            let measure = Measure::Room { divisor, most: bandwidth };
            let need = bandwidth + if is_dedicated { protected } else { 0 };
            let without = Some(*widest).filter(|link| !self.bridges[link.index()]);
            [
                Inequality { measure, need, without: None, bridges_twice: is_dedicated },
                Inequality { measure, need: protected, without, bridges_twice: false },
            ]
        });
        let violations =
            counts.into_iter().chain(rooms).filter(|inequality| inequality.need > 0).map(|inequality| {
                let mut sum = 0.0;
                let least = self.expand(inequality, |link, [open, more]| {
                    sum += open * self.values[link.index()][0] + more * self.values[link.index()][1];
                });
                (least - sum, inequality)
            });
        violations.max_by(|a, b| a.0.total_cmp(&b.0))
    }

    pub fn row(&self, inequality: Inequality) -> Row {
        let mut terms = Vec::new();
        let least = self.expand(inequality, |link, [open, more]| {
            let bundle = &self.master.bundles[link.index()];
            terms.push((bundle.columns.start, open));
            let further = bundle.columns.clone().skip(1).filter(|_| more > 0.0);
            terms.extend(
                further.map(|column| (column, more * self.master.columns[column].room / bundle.grain as f64)),
            );
        });
        terms.sort_by_key(|&(column, _)| column);
        Row { terms, least }
    }

    /// Gives each link's factors for being open and for each further grain, and returns the least
    /// that the terms add up to. This is mixed-integer rounding, worked out in integers.
    fn expand(&self, inequality: Inequality, mut term: impl FnMut(LinkIx, [f64; 2])) -> f64 {
        let links = self.links.iter().copied().filter(|&link| Some(link) != inequality.without);
        let times = |link: LinkIx| 1 + u64::from(inequality.bridges_twice && self.bridges[link.index()]);
        let Measure::Room { divisor, most } = inequality.measure else {
            links.for_each(|link| term(link, [times(link) as f64, 0.0]));
            return inequality.need as f64;
        };
        let whole = inequality.need.div_ceil(divisor);
        let rest = inequality.need - (whole - 1) * divisor;
        let round = |room: u64| match room == divisor {
            true => 1.0,
            false => {
                ((room / divisor) as f64 + (room % divisor).min(rest) as f64 / rest as f64).min(whole as f64)
            }
        };
        let in_full = round(most);
        for link in links {
            let (bundle, [open, more]) = (&self.master.bundles[link.index()], self.values[link.index()]);
            let by_room = [round(times(link) * bundle.opening), round(times(link) * bundle.grain)];
            let by_traffic = if times(link) == 1 { in_full } else { round(2 * most) };
            term(
                link,
                if by_traffic * open <= by_room[0] * open + by_room[1] * more
                    && (open > 0.0 || by_traffic <= by_room[0])
                {
                    [by_traffic, 0.0]
                } else {
                    by_room
                },
            );
        }
        whole as f64
    }
}
