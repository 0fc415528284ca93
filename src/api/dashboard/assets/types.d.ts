// The JSON that the daemon sends the page. Only the type checker reads this file.

type CableLook = "on" | "waking" | "asleep" | "failed" | "drained";
type LinkLook = "on" | "asleep" | "failed" | "recovering" | "drained" | "overloaded";
type Point = [x: number, y: number];
type Choice = { kind: "link" | "lsp"; id: string };

interface Router {
  id: string;
  position: { x: number; y: number; geographic: boolean } | null;
  down: boolean;
}

/** Rates are in bit/s, in the busier direction. */
interface Link {
  id: string;
  ends: [number, number];
  state: LinkLook;
  cables: CableLook[];
  capacity: number;
  reserved: number;
  /** What its LSPs ask for, which they send whether or not it is reserved. */
  requested: number;
  active: number;
  /** The last sample, if the link is measured. */
  measured: number | null;
  /** Whether all its cables are on for want of a sample. */
  isUnknown: boolean;
}

interface Lsp {
  id: string;
  source: string;
  target: string;
  bandwidthBps: string;
  shortfall?: string;
  late?: boolean;
  active?: { links: string[] };
  backup?: { links: string[] };
}

interface Lsps {
  total: number;
  first: Lsp[];
}
interface Network {
  store: string;
  revision: string;
  nodes: Router[];
  links: Link[];
  short: Lsps;
}

interface Detail {
  reasons: string[];
  lsp?: Lsp;
  lsps?: Lsps;
  link?: { cables: { id: string; state: string; on: boolean; capacityBps: string }[] };
}

interface Summary {
  cablesOn: number;
  cablesTotal: number;
  cablesWaking: number;
  cablesSleeping: number;
  cablesFailed: number;
  objectiveUnit: string;
  objective: number;
  objectiveAllOn: number;
  lowerBound?: number;
  lspsTotal: number;
  lspsUnplaced: number;
  lspsExposed: number;
  lspsShort: number;
  lspsMoving: number;
  lspsLate: number;
  lspsOverdue: number;
  lspsFixed: number;
  linksMeasured: number;
  meanAddedDelayUs?: string;
  worstAddedDelayUs?: string;
}

interface Status {
  health: string;
  detail: string;
  leader: string;
  rollout: string;
  executorPresent: boolean;
  cablesIdle: number;
  plan: { revision: string; summary: Summary; wakeAll: boolean; reconciling: boolean; optimized: boolean };
}

interface Sample {
  time: number;
  cost: number;
  allOn: number;
  demand: number;
  failed: boolean;
}

interface Happening {
  time: number;
  revision: number;
  subject: string;
  subjects: number;
  cables: number;
  reason: string;
  kind: "fail" | "recover" | "drain" | "undrain" | "cable-fail" | "wake" | "sleep" | "move";
}

interface Pulse {
  now: number;
  store: string;
  status: Status;
  history: { samples: Sample[]; events: Happening[] };
}
