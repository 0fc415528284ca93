//! The constants of flow annealing.
//!
//! They were tuned together, by stochastic approximation, on 16 cases of 35 to 850 nodes. Loads and
//! costs are in cables, and a price of 1 is what a link's cables cost for each unit that they carry.

// When it runs, and for how long.

/// The most words that the flows may take, which is 256 MB.
pub const MOST_WORDS: usize = 1 << 24;
/// If limits that the flows do not know add this share to their cost, it is not tried again.
pub const MISFIT: f64 = 0.02;
/// Turning flows back into paths takes about so many times as long as making them.
pub const RETURN_COST: f64 = 6.0;
/// Settling gets the time of so many sweeps, within these shares of the whole.
pub const SETTLING_SWEEPS: f64 = 10.0;
pub const LEAST_SETTLING_SHARE: f64 = 0.06;
pub const MOST_SETTLING_SHARE: f64 = 0.4;

// Prices. Where two values are given, the first is for the start and the second for the end.

/// The penalty on a squared cable of overload. Softer links change more freely.
pub const SOFT: f64 = 1.8;
pub const STIFF: f64 = 11.0;
/// A price on all load, so that the links whose loss lengthens paths least are the first to close. The
/// first is for a network that is all traffic, and is scaled by this power of the share that is.
pub const FIRST_VOLUME: f64 = 3.0;
pub const VOLUME_POWER: f64 = 2.0;
pub const LAST_VOLUME: f64 = 0.03;
/// The share of its cost that idle room earns back.
pub const IDLE_CREDIT: f64 = 0.2;
/// The share of a full multiplier step that is taken, as one sweep only partly answers a price.
pub const PRICE_STEP: f64 = 0.2;
/// Added to a multiplier for each sweep in a row that its hop has been overloaded.
pub const NUDGE: f64 = 0.03;
/// The share of a cable that multipliers keep free, so that the last overloads have somewhere to go.
pub const MARGIN: f64 = 0.004;
pub const LAST_MARGIN: f64 = 0.02;
/// A cable counts as no smaller than so many mean LSPs, or one LSP would shake the price too much.
pub const LSPS_PER_CABLE: f64 = 8.0;
/// A link that costs nothing is priced at this share of a usual one.
pub const LEAST_RATE: f64 = 0.01;
/// Beyond any detour.
pub const MOST_MULTIPLIER: f64 = 1e3;
/// Loads are sums of floats, and this much overload may be their rounding.
pub const ROUNDING: f64 = 1e-9;

// Detours.

/// The hops on either side that a detour usually may spare, and the tail of that distribution.
pub const REACH: f64 = 1.8;
pub const EVACUATION_REACH: f64 = 1.0;
pub const REACH_TAIL: f64 = 0.65;
/// The share of its price that the search charges for cancelling a hop beyond that reach.
pub const CANCEL: f64 = 0.5;
/// A detour must gain this share of the hop's price, so that rounding moves nothing.
pub const LEAST_GAIN: f64 = 1e-3;
/// A closed hop is left by all whose detour costs at most so many times the first one's, and so much more.
pub const EXIT_FACTOR: f64 = 1.3;
pub const EXIT_SLACK: f64 = 2.5;
/// An evacuation takes some tens of detours. This only bounds it.
pub const MOST_DETOURS: u32 = 2_000;
/// It may cost so much more than the move saves, as later rerouting wins that back. Its first few
/// LSPs say little, so it counts as this much further on than it is.
pub const EVACUATION_HOPE: f64 = 0.7;
pub const BENEFIT_OF_DOUBT: f64 = 0.1;

// Sweeps.

/// The temperature.
pub const HOT: f64 = 0.07;
pub const COLD: f64 = 0.03;
pub const MOVES_PER_LINK: f64 = 0.6;
/// Links are relieved between moves, so that the prices stay true. This is for a network that is all traffic.
pub const RELIEFS_PER_MOVE: f64 = 5.0;
/// The chance that a hop with room to spare is relieved too.
pub const SLACK_RELIEVED: f64 = 0.3;
/// The share of links that may resize in a sweep, so that neighbours do not all jump together.
pub const RESIZED: f64 = 0.75;
/// The chance that a closed link starts a move, and that a move may add a cable for shorter paths to pay for.
pub const OPENINGS: f64 = 0.35;
pub const EXTRA_CABLE: f64 = 0.25;
/// The chance that a move which takes a cable also wakes one nearby, unasked.
pub const SWAPS: f64 = 0.15;
/// The hops that are relieved for one move, and how fast the hope of winning back its strain fades.
pub const MOST_RELIEFS: usize = 12;
pub const HOPE_DECAY: f64 = 0.85;
/// The share of the work that goes to finding cuts, and the fewest nodes that their regions grow to.
pub const SEPARATION: f64 = 0.1;
pub const LEAST_REGION: usize = 4;

// Settling.

/// Its rounds, if there is time for them, and the share of links that each relieves at random.
pub const MOST_SETTLING: f64 = 60.0;
pub const SETTLING_RELIEFS: f64 = 0.5;
/// The factor by which the stiffness and the nudge rise meanwhile.
pub const HARDENING: f64 = 3.0;
/// A squeeze is first tried below this overload in all, and again below this share of the last try's.
/// Both rise by the third factor each round.
pub const SQUEEZE_BELOW: f64 = 0.45;
pub const SQUEEZE_AGAIN: f64 = 0.6;
pub const SQUEEZE_GROWTH: f64 = 1.05;
/// In a squeeze the penalty is so many times as steep.
pub const WALL: f64 = 1e6;
/// Its first detours cost and reach no more than this. Each idle pass lets them cost more by the factor.
pub const SQUEEZE_WORTH: f64 = 2.0;
pub const SQUEEZE_REACH: f64 = 4.0;
pub const WORTH_GROWTH: f64 = 2.5;
/// A pass is idle unless it brings the overload below this share of its lowest, and so many end it.
pub const PROGRESS: f64 = 0.9;
pub const SQUEEZE_PATIENCE: u32 = 6;
/// When the time is up, one in so many of the overloaded hops gets a cable before the next squeeze.
pub const RAISED_AT_ONCE: usize = 4;
