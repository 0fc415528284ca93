//! The flow half of the linear program on a small network, where each commodity uses a link no further
//! than the link is open. It is laid out so that each loop runs along the commodities.
//!
//! Single precision is enough here, since these numbers only propose multipliers.

use super::commodity::Commodity;
use super::tuning;
use crate::model::{Hop, LinkIx, Network};

/// Commodities are handled so many at a time, which the compiler turns into vector instructions.
const WIDTH: usize = 8;

type Block = [f32; WIDTH];

/// A variable, and its value at the last restart.
#[derive(Clone, Copy, Default)]
struct Anchored {
    now: Block,
    anchor: Block,
}

/// How one iteration moves on from its plain result.
#[derive(Clone, Copy)]
pub(super) struct Blend {
    /// Of the reflection of the old value in the plain result, of the old value, and of the anchor.
    pub reflection: f64,
    pub old: f64,
    pub anchor: f64,
}

pub(super) struct Flows {
    /// Each hop that can be used, with its tail and head, and whether it is on a bridge.
    hops: Vec<(Hop, [usize; 2], bool)>,
    degrees: Vec<f32>,
    batches: Vec<Batch>,
    divergence: Vec<Block>,
}

/// [`WIDTH`] commodities.
struct Batch {
    /// The bandwidth in cables, the scale of the commodity's own rows, and its paths.
    size: Block,
    weight: Block,
    paths: Block,
    /// By position in `Flows::hops`.
    flow: Vec<Anchored>,
    /// By link: the multiplier of the row that ties the flow to the link being open.
    tie: Vec<Anchored>,
    /// By node.
    potential: Vec<Anchored>,
    supply: Vec<Block>,
}

impl Blend {
    pub fn apply(self, old: f64, reflection: f64, anchor: f64) -> f64 {
        self.reflection * reflection + self.old * old + self.anchor * anchor
    }
}

impl Anchored {
    fn advance(&mut self, reflection: Block, blend: [f32; 3]) {
        self.now = each(|n| blend[0] * reflection[n] + blend[1] * self.now[n] + blend[2] * self.anchor[n]);
    }
}

impl Flows {
    /// `cable` is the room of a usual cable.
    pub fn new(
        network: &Network,
        links: &[LinkIx],
        bridges: &[bool],
        commodities: &[Commodity],
        cable: f64,
    ) -> Self {
        let hops = links.iter().flat_map(|&link| network.hops(link));
        let ends = |hop| [network.tail(hop).index(), network.head(hop).index()];
        let hops: Vec<_> = hops.map(|hop| (hop, ends(hop), bridges[hop.link().index()])).collect();
        let mut degrees = vec![0.0; network.nodes().len()];
        hops.iter().flat_map(|(_, ends, _)| ends).for_each(|&node| degrees[node] += 1.0);
        let least_weight = tuning::LEAST_WEIGHT / commodities.len() as f64;
        let batches = commodities.chunks(WIDTH).map(|batch| {
            let field = |of: &dyn Fn(&Commodity) -> f64| each(|n| batch.get(n).map_or(0.0, of) as f32);
            let paths = field(&|commodity| if commodity.paired { 2.0 } else { 1.0 });
            let mut supply = vec![Block::default(); degrees.len()];
            for (n, commodity) in batch.iter().enumerate() {
                supply[commodity.source.index()][n] = paths[n];
                commodity
                    .sinks
                    .iter()
                    .for_each(|&(sink, share)| supply[sink.index()][n] -= paths[n] * share as f32);
            }
            let size = field(&|commodity| commodity.bandwidth / cable);
            Batch {
                weight: size.map(|size| size + least_weight as f32),
                flow: vec![Anchored::default(); hops.len()],
                tie: vec![Anchored::default(); bridges.len()],
                potential: vec![Anchored::default(); degrees.len()],
                size,
                paths,
                supply,
            }
        });
        Self { batches: batches.collect(), divergence: vec![Block::default(); degrees.len()], hops, degrees }
    }

    /// The sum over all commodities of their sizes, and of the scales of their tying rows.
    pub fn totals(&self) -> [f64; 2] {
        let sum = |of: fn(&Batch) -> Block| f64::from(self.batches.iter().flat_map(of).sum::<f32>());
        [sum(|batch| batch.size), tuning::TIE * sum(|batch| batch.weight)]
    }

    /// The variables that an iteration visits.
    pub fn len(&self) -> usize {
        self.batches.len() * WIDTH * self.hops.len()
    }

    /// What a commodity pays for using a link at all.
    pub fn tie(&self, commodity: usize, link: LinkIx) -> f64 {
        self.batches
            .get(commodity / WIDTH)
            .map_or(0.0, |batch| batch.tie[link.index()].now[commodity % WIDTH].max(0.0).into())
    }

    pub fn restart(&mut self) {
        for batch in &mut self.batches {
            for variable in batch.flow.iter_mut().chain(&mut batch.tie).chain(&mut batch.potential) {
                variable.anchor = variable.now;
            }
        }
    }

    /// One iteration, given each hop's price and how far each link is open in the reflected point.
    /// Writes each hop's reflected load, and each link's sum of tying multipliers.
    pub fn iterate(
        &mut self,
        prices: &[f64],
        open: &[f64],
        blend: Blend,
        loads: &mut [Block],
        ties: &mut [Block],
    ) {
        let blend = [blend.reflection, blend.old, blend.anchor].map(|share| share as f32);
        let tied = tuning::TIE as f32;
        for batch in &mut self.batches {
            let Batch { size, weight, paths, .. } = *batch;
            let step = each(|n| 1.0 / ((2.0 + tied) * weight[n] + size[n]));
            let mut flows = batch.flow.iter_mut();
            self.divergence.fill(Block::default());
            for ways in self.hops.chunk_by(|a, b| a.0.link() == b.0.link()) {
                let (link, is_bridge) = (ways[0].0.link().index(), ways[0].2);
                let most = if is_bridge { paths } else { [1.0; WIDTH] };
                let part = if is_bridge { each(|n| 1.0 / paths[n].max(1.0)) } else { [1.0; WIDTH] };
                let (tie, mut used) = (&mut batch.tie[link], Block::default());
                for (&(hop, [tail, head], _), flow) in ways.iter().zip(&mut flows) {
                    let (from, to, price) =
                        (batch.potential[tail].now, batch.potential[head].now, prices[hop.index()] as f32);
                    let reflection = each(|n| {
                        let slope = part[n] * (price * size[n] + tie.now[n]) + from[n] - to[n];
                        2.0 * below(positive(flow.now[n] - step[n] * slope), most[n]) - flow.now[n]
                    });
                    flow.advance(reflection, blend);
                    add(&mut self.divergence[tail], reflection);
                    add(&mut self.divergence[head], reflection.map(|flow| -flow));
                    add(&mut used, each(|n| part[n] * reflection[n]));
                    add(&mut loads[hop.index()], each(|n| size[n] * part[n] * reflection[n]));
                }
                let (rate, open) = (tied / (1 + ways.len()) as f32, open[link] as f32);
                tie.advance(
                    each(|n| 2.0 * positive(tie.now[n] + rate * weight[n] * (used[n] - open)) - tie.now[n]),
                    blend,
                );
                add(&mut ties[link], tie.now);
            }
            for (node, potential) in batch.potential.iter_mut().enumerate() {
                let (rate, out, supply) =
                    (2.0 / self.degrees[node].max(1.0), self.divergence[node], batch.supply[node]);
                potential
                    .advance(each(|n| potential.now[n] + rate * weight[n] * (out[n] - supply[n])), blend);
            }
        }
    }
}

fn each(lane: impl FnMut(usize) -> f32) -> Block {
    std::array::from_fn(lane)
}

fn add(total: &mut Block, more: Block) {
    *total = each(|n| total[n] + more[n]);
}

// Unlike `max` and `min`, which mind NaN, these two are one instruction each.
fn positive(value: f32) -> f32 {
    if value > 0.0 { value } else { 0.0 }
}

fn below(value: f32, most: f32) -> f32 {
    if value < most { value } else { most }
}
