//! The constants of the bound. None of them bears on whether it is valid.

// The size of the linear program, in commodities times hops.

/// Up to this, each pair of ends is a commodity whose flow is tied to open links. It fits a cache.
pub const MOST_TIED: usize = 400_000;
/// Up to this, which is 32 MB, each source is a commodity. Beyond it only the borders and Theorem 1 are left.
pub const MOST_LOADS: usize = 8_000_000;
/// The covers by power groups that a link gets: a card and a chassis at each end.
pub const COVERS: usize = 4;

// Step sizes. They scale the rows, so any positive values converge.

/// A usual cable counts as no less than this share of all traffic, or the steps would be too short.
pub const LEAST_CABLE: f64 = 0.02;
/// A commodity's rows weigh its size in cables, plus this over the number of commodities, so that
/// one of no bandwidth still counts.
pub const LEAST_WEIGHT: f64 = 2.0;
/// Tying rows and border rows are many and mostly slack. At full weight they would slow the columns.
pub const TIE: f64 = 0.3;
pub const ROW_WEIGHT: f64 = 0.3;

// Rounds.

/// The iterations of the first round, and how many more each later one has. Early rounds are short
/// because their rows are still wanting.
pub const FIRST_RUN: u32 = 60;
pub const RUN_GROWTH: u32 = 10;
/// The work of finding rows, as a share of that of the iterations.
pub const SEPARATION: f64 = 0.3;
/// A row is dropped once it has been met with more than `LOOSE` to spare for so many rounds.
pub const IDLE_ROUNDS: u32 = 3;
pub const LOOSE: f64 = 0.05;
/// A gain is next to nothing below so many cables. On a large network, where rounds are dear, it
/// is so below this share of the bound.
pub const STALL: f64 = 0.02;
pub const STALL_IF_LARGE: f64 = 0.002;
/// The value can lag the first one for some rounds before it overtakes it.
pub const STALL_ROUNDS: usize = 10;

// Rounds on a large network.

/// The sweeps of the first round, and after how many rounds there is one more.
pub const FIRST_SWEEPS: u32 = 4;
pub const ROUNDS_PER_SWEEP: u32 = 3;
/// The iterations on the columns after each sweep. They cost little beside it.
pub const ITERATIONS_PER_SWEEP: u32 = 80;
/// What a usual cable of overload adds to a price. The bound is the same from 0.3 to 3.
pub const STIFFNESS: f64 = 1.0;
/// The search for pairs takes whole numbers, and prices are about 1.
pub const PRICE_SCALE: f64 = 65_536.0;

// Finding rows.

/// The single nodes that are tried each round. It also caps the nodes that count for the next.
pub const SINGLES: usize = 1_000;
/// The new rows of a round, per node.
pub const ROWS_PER_NODE: usize = 3;
/// By how much the widths of links are blurred, so that regions grow differently each time.
pub const NOISE: f64 = 0.3;
/// The moves of one random walk, and the loss of violation that it accepts about one time in three.
pub const WANDER: u32 = 40;
pub const WANDER_HEAT: f64 = 0.3;
/// A row missed by less than so many cables is within the error of the iterations.
pub const LEAST_VIOLATION: f64 = 0.02;
/// A row of idle room asks for a quarter of a cable at most, so its violation is scaled to match.
pub const IDLE_SCALE: f64 = 4.0;
