//! The constants of the search.
//!
//! Those that shape its course were tuned on SNDlib and Repetita networks at many loads and bundle
//! sizes, and results are flat around them. Work is in ticks of about one hop looked at, and a
//! price of 1 is what a bit/s pays for a usual hop.

// Threads and rounds.

/// Each thread has its own copy of every LSP. Beyond two threads, there are at most so many copies.
pub const LSP_COPIES: usize = 400_000;
/// The most of a time limit that is kept for finishing.
pub const MOST_RESERVE: f64 = 0.5;
/// The first round is long enough for some tens of passes over the LSPs and the links.
pub const ROUND_PER_LSP: u64 = 20_000;
pub const ROUND_PER_LINK: u64 = 50_000;
/// Rounds grow by this factor, so the early ones cost little of the whole.
pub const ROUND_GROWTH: u64 = 3;
/// Past so many times the first, a longer round gains less than another one does.
pub const LONGEST_ROUND: u64 = 27;
/// A round takes all that is left once that is less than so many times its length.
pub const LAST_ROUND: f64 = 2.0;
/// The share of a thread's round that the bound may take, if there are others and if not. The rest
/// of the first leaves time to work out its last value.
pub const BOUND_BESIDE: f64 = 0.95;
pub const BOUND_ALONE: f64 = 0.3;
/// A bound that stalls later than this in its round keeps the rest, which a search could make little of.
pub const LATE: f64 = 0.5;
/// The share of the first round for a descent, whose gains are safe if the time ends during ADMM.
pub const FIRST_DESCENT: f64 = 0.3;
/// The same, before flow annealing that may come to nothing, for the price of moves or for limits on paths.
pub const DESCENT_BEFORE_FLOWS: f64 = 0.5;
/// Links are full when the traffic alone would need this share of the cables on.
pub const FULL: f64 = 0.5;
/// They are wide with so many cables on in the mean. ADMM cannot exchange links, but then it need not.
pub const WIDE: f64 = 1.6;
/// The share of a round for ADMM, and what it can dwindle to while it brings only setbacks.
pub const ADMM_SHARE: f64 = 0.75;
pub const LEAST_ADMM_SHARE: f64 = 0.2;
/// Up to so many LSPs, methods that reroute them one by one are quick enough to earn a part of each round.
pub const FEW_LSPS: usize = 3_000;
/// The share of a round that flow annealing then gets.
pub const FLOW_SHARE: f64 = 0.7;
/// To move every LSP is cheap below this share of the cost. Otherwise flow annealing is tried only after a
/// descent that gained the second share of that price.
pub const CHEAP_CHURN: f64 = 0.03;
pub const PROMISE: f64 = 0.1;
/// A plan that is more than so many cables behind the best is not worth going on from.
pub const SETBACK: f64 = 1.5;

// Known paths.

/// So many paths are remembered for all LSPs together, to bound memory.
pub const PATH_BUDGET: usize = 1_000_000;
/// An LSP's four picks pin up to eight paths, and a new pair needs two more.
pub const FEWEST_PATHS: usize = 10;
/// More paths than this cost more to price than they help.
pub const MOST_PATHS: usize = 20;
/// Under shared backup, the active paths tried besides the present one and that of the start.
pub const ACTIVES_TRIED: usize = 2;
/// The share of its toll that a shared backup pays even for room that is reserved already.
pub const SHARED_TOLL: f64 = 0.15;
/// An LSP stays unless it gains this share, so that rounding does not move it.
pub const LEAST_GAIN: f64 = 1e-3;
/// Added at most to a price in a search: enough to break ties, and too little for a detour.
pub const NOISE: f64 = 0.125;
/// Searches take whole numbers, and this keeps prices apart that differ by a hundredth.
pub const PRICE_SCALE: f64 = 128.0;
/// How many LSPs of few sources one batch search takes. It is about a millisecond's work.
pub const MOST_SEARCHED: usize = 2_000;
/// The chance that an LSP which a batch search may not suit gets a search of its own as well.
pub const OWN_SEARCHES: f64 = 0.3;

// The first plan.

/// Links that are asleep at the start cost so many times their toll, so that few are woken.
pub const ASLEEP_TOLL: f64 = 4.0;
/// Idle rounds of negotiation before LSPs are left short, and the share of the limit it may take.
pub const ADMISSION_PATIENCE: u32 = 100;
pub const ADMISSION_UNTIL: f64 = 0.4;
/// The same, for making room for one more LSP.
pub const RATION_PATIENCE: u32 = 8;
pub const RATION_UNTIL: f64 = 0.7;
/// After so many failures in a row, the network is taken to be full for that rank.
pub const REFUSALS: u32 = 20;

// Negotiation.

/// The penalty of a hop starts at this times its toll, so a detour of one hop is worth taking.
pub const FIRST_PENALTY: f64 = 1.5;
/// The factor on a penalty after a round that cleared the hop, that eased it, and that moved nothing.
pub const GROWTH_IF_CLEARED: f64 = 1.1;
pub const GROWTH_IF_EASED: f64 = 1.5;
pub const GROWTH_IF_STUCK: f64 = 2.5;
/// Beyond any detour, and far below the price of a closed hop.
pub const MOST_PENALTY: f64 = 1e4;
/// A round is idle unless it brings the overload below this share of its lowest so far.
pub const PROGRESS: f64 = 0.9;
/// Idle rounds before a move is given up. ADMM has more to lose, and gets one for so many sweeps.
pub const PATIENCE: u32 = 6;
pub const SWEEPS_PER_PATIENCE: u32 = 8;
pub const ADMM_PATIENCE: u32 = 60;
/// New paths are sought in one of so many rounds, starting with this one, as known ones mostly do.
pub const SEARCH_EVERY: u32 = 4;
pub const FIRST_SEARCH: u32 = 2;
/// Those batch searches scale the penalties up, to find the detours that the next rounds will want.
pub const FORESIGHT: f64 = 4.0;
/// About so many LSPs of an overloaded hop are asked to move in a round.
pub const USERS_ASKED: usize = 128;
/// What a cable's worth of traffic counts for, in cables, against the price of moving an LSP.
pub const DETOUR_WORTH: f64 = 0.25;
/// The most that a tiny LSP pays to move, so that penalties can still move it.
pub const MOST_FEE: f64 = 200.0;

// Cuts.

/// The cuts remembered for each link. They are all checked when it loses a cable.
pub const CUTS_PER_LINK: usize = 32;
/// Before a move is routed, regions grow to this over the number of nodes, as each step costs that.
pub const REGION_BUDGET: usize = 1_000;
/// After a move has failed, regions of any size grow from so many of the most overloaded hops.
pub const HOPS_EXPLAINED: usize = 3;

// The descent and annealing.

/// The temperature at the start and the end of a round, in cables.
pub const HOT: f64 = 0.1;
pub const COLD: f64 = 0.02;
/// The weight in the energy of a cable's worth of reservations.
pub const VOLUME: f64 = 0.5;
/// A move that misses by less than so many cables has its routes shortened before it is judged.
pub const HOPE: f64 = 0.5;
/// The share of moves that empty a power group, and that wake a cable unasked.
pub const GROUP_MOVES: f64 = 0.1;
pub const SWAPS: f64 = 0.5;
/// The cables that a chain may add to its first, enough to exchange four links for four others.
pub const CHAIN_STEPS: u32 = 8;
/// How many links a chain looks at when it mends a cut, and when it pays for that.
pub const MEND_TRIES: usize = 4;
pub const PAY_TRIES: usize = 12;
/// At this stride routing takes next to none of the time. A surprise divides it by the second.
pub const LONGEST_STRIDE: u32 = 300;
pub const STRIDE_CUT: u32 = 3;

// Shortening.

/// A surcharge on overload that outweighs any detour.
pub const NO_OVERLOAD: f64 = 1e5;
/// The LSPs that are shortened at one time, largest first.
pub const MOST_SHORTENED: usize = 700;
/// The share of the work that goes to shortening routes in turn.
pub const SHORTENING: f64 = 0.1;

// ADMM.

/// The stiffness at the start, where links still change every few sweeps, and at the end.
pub const SOFT: f64 = 2.5;
pub const STIFF: f64 = 15.0;
/// A duplex link needs room to spare both ways before it gives up a cable, so it is made softer.
pub const DUPLEX: f64 = 0.3;
/// The share of a cable's cost that is paid per cable. The rest is paid per bit/s, which keeps
/// routes short.
pub const CABLE_SHARE: f64 = 0.6;
/// The share of a full multiplier step that is taken, as one sweep only partly answers a price.
pub const PRICE_STEP: f64 = 0.3;
/// Added to the price of any overload, since a slight one would take too long to tell by its size.
pub const NUDGE: f64 = 0.02;
/// The share of links that may resize in a sweep, so that neighbours do not all jump together.
pub const RESIZED: f64 = 0.4;
/// The cables that a link may jump, enough to pass a poor mix of them.
pub const REACH: f64 = 2.0;
/// A cable counts as no smaller than so many mean LSPs, or one LSP would shake the price too much.
pub const LSPS_PER_CABLE: f64 = 8.0;
/// After so many cables woken one by one, all that the loads need are woken at once.
pub const PATIENT_WAKINGS: u32 = 8;
/// From this point of a run on, links only grow.
pub const SETTLING: f64 = 0.9;
/// Mixed cables can give exponentially many levels. So many per cable are plenty.
pub const LEVELS_PER_CABLE: usize = 4;
/// A link may grow to twice its room and so many cables more.
pub const HEADROOM: f64 = 8.0;
/// So many of the largest LSPs are in every sweep, and smaller ones ever more rarely.
pub const ALWAYS_SWEPT: f64 = 1_000.0;
/// Each LSP learns a new pair once in so many sweeps.
pub const SWEEPS_PER_SEARCH: usize = 6;
