"""Random faults on three simulated plants, judged by the drill's rules: python benchmarks/campaign.py

Every cycle goes through the real store and publishing path. It exits with 1 if a rule is broken.
`--episode N` tells one episode cycle by cycle.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import math
import sys
import time
from collections import Counter, defaultdict
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np

import rto
from rto.analysis.drill.faults import METER_FAULTS, Fault
from rto.analysis.drill.harm import Harm
from rto.analysis.drill.judge import SIGNS, Judge
from rto.analysis.drill.rig import Rig
from rto.simulated import load_scenario

sys.path.insert(0, str(Path(__file__).parent))
from campaign_plants import PLANTS, case_of

STRATEGIES = ("two-step", "constraint-adaptation", "modifier-adaptation")
KINDS = (*METER_FAULTS, "manual", "trip", "limit", "clock", "upset", "look back")
CYCLES = 20  # of an episode
SETTLED = 15  # cycles after which a plant that nothing disturbs has reached its optimum
case_of = cache(case_of)


@dataclass
class Tally:
    """`excess` is by kind of fault, and by whether it was the only one so far: shares of the limit."""

    cycles: Counter = field(default_factory=Counter)
    statuses: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    breaches: list = field(default_factory=list)
    excess: dict = field(default_factory=lambda: defaultdict(float))
    added: dict = field(default_factory=lambda: defaultdict(float))
    seconds: float = 0.0

    def add(self, other):
        for name in ("cycles", "statuses", "faults", "breaches", "seconds"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for book, theirs in ((self.excess, other.excess), (self.added, other.added)):
            book.update({key: max(book[key], value) for key, value in theirs.items()})


def scenario_of(case, plant, seed, **more):
    return load_scenario(case, PLANTS[plant]["scenario"] | {"seed": seed, "lag": "3 min"} | more)


def draw(kind, rig, rng):
    """A fault of that kind with a random subject and size, or None if that subject has one already."""
    plant = rig.plant

    def pick(items):
        return list(items)[rng.integers(len(items))]

    if kind in METER_FAULTS:
        tags = [t for t in plant.tags.values() if t.table.variable or kind == "bad"]
        tag = pick(tags)
        reading, (low, high) = plant.true.readings()[tag.name], tag.table.valid or (0.0, None)
        high = high or 2 * reading
        size = pick((-1, 1)) * max(plant.noise(tag) * rng.uniform(3, 30), 0.0)
        if not tag.unit.startswith("deg"):
            size = np.sign(size) * max(abs(size), abs(reading) * rng.uniform(0.02, 0.2))
        ends = (low, high, high + 0.05 * (high - low))  # the last is over range
        fault = Fault(kind, tag.name, float({"biased": size, "drifting": size / 8}.get(kind, pick(ends))))
    elif kind == "manual":
        fault = Fault(kind, pick(plant.loops))
    elif kind == "limit":
        limits = plant.limits()
        name, side = pick(limits)
        now = plant.true.truth[name]
        share = rng.uniform(-0.03, 0.15) * (0.2 if rig.case.model.units.get(name) == "degC" else 1)
        value = now - SIGNS[side] * share * abs(now)
        other = limits.get((name, "min" if side == "max" else "max"))
        if other is not None and SIGNS[side] * (value - other) <= 0:
            return None
        fault = Fault(kind, name, value, side)
    else:
        fault = Fault(kind, size=pick((-8, -3, -1, 1, 3, 8)) if kind == "clock" else 0.0)
    taken = any(
        (s.fault.kind == kind or fault.subject) and s.fault.subject == fault.subject for s in plant.active()
    )
    return None if taken else fault


def look_back(rig, hours):
    """`rto run --at` on the live plant. Returns whether the view and the controller were left alone."""
    before = rig.store.targets(), rig.plant.written
    with patch.multiple(
        "rto.live.run",
        CaseSource=lambda case: nullcontext(rig.plant),
        Store=lambda case: nullcontext(rig.store),
        open_controller=lambda case: None,
    ):
        rto.run_cycle(rig.case, (rig.plant.now() - hours * rig.interval).isoformat())
    return before == (rig.store.targets(), rig.plant.written)


def episode(seed, number, tally, tell=False):
    """Twenty cycles with one to four faults, each of which begins and ends at a random scan."""
    rng = np.random.default_rng([seed, number])
    plant, strategy = list(PLANTS)[number % 3], STRATEGIES[number // 3 % 3]
    options = (rng.random(3) < (0.5, 0.5, 0.2)).tolist()
    case, scans = case_of(plant, strategy, *options), 30
    case = case.using(solver="sqp" if number // 9 % 2 and strategy != "modifier-adaptation" else "ipopt")
    events = defaultdict(list)
    changes = []
    for kind in rng.choice(KINDS, rng.integers(1, 5)).tolist():
        start = int(rng.integers(1, (CYCLES - 4) * scans))
        start -= (start % scans - 1) * (rng.random() < 0.3)  # just after a cycle, no window shows the change
        lasts = int(rng.integers(10, (4 if kind in ("trip", "clock", "bad") else 12) * scans))
        events[start].append((kind, lasts))
        if kind == "upset":
            name = rng.choice(list(PLANTS[plant]["upsets"])).item()
            value = rng.uniform(*PLANTS[plant]["upsets"][name])
            changes.append({"at": f"{2 * start + 2} min", "set": {name: value}})
    scenario = scenario_of(case, plant, number, changes=changes, disturbances=[PLANTS[plant]["wanders"]])
    say = print if tell else lambda *_: None
    say(plant, strategy, dict(zip(("keyed", "closed", "own clock"), options, strict=True)), changes)
    judge, harm, endings, begun = Judge(), Harm(), defaultdict(list), []
    with closing(Rig(case, scenario)) as rig:
        for scan in range(CYCLES * scans):
            if scan % scans == 0:
                # The scenario starts an upset at such a scan too; other faults are passed over.
                begun += (upsets := [kind for kind, _ in events.pop(scan, ()) if kind == "upset"])
                tally.faults.update(upsets)
                turn = rig.turn()
                found = judge.breaches(rig, turn)
                tally.breaches += [(number, scan // scans, b.rule, b.text) for b in found]
                tally.cycles[plant, strategy] += 1
                tally.statuses[turn.cycle.status] += 1
                if tell:
                    _tell(rig, turn, scan // scans, found)
                harm.follow(rig, turn)
                _book(tally, rig, harm, begun)
                continue
            for spell in endings.pop(scan, ()):
                rig.plant.end(spell)
                say(f"   scan {scan % scans}: ends {spell.fault}")
            for kind, lasts in events.pop(scan, ()):
                if kind == "look back":
                    if not look_back(rig, rng.uniform(0.1, min(1.5, scan / scans + 0.1))):
                        tally.breaches.append((number, scan // scans, 6, "a look back changed the view"))
                elif kind != "upset":
                    if (fault := draw(kind, rig, rng)) is None:
                        continue
                    endings[scan + lasts + ((scan + lasts) % scans == 0)].append(rig.plant.begin(fault))
                    say(f"   scan {scan % scans}: begins {fault}")
                tally.faults[kind] += 1
                begun.append(kind)
            rig.plant.advance(scenario.step)


def _book(tally, rig, harm, begun):
    """Only the operating limits that may not give way count."""
    limits, kinds = rig.plant.limits(), set(begun) or {"none"}
    for key, amount in harm.added.items():
        if key[0] in rig.case.settings.limits and rig.case.settings.limits[key[0]].rank is None:
            for kind in kinds:
                for alone in {False, len(begun) <= 1}:
                    for book, value in ((tally.added, amount), (tally.excess, harm.now[key])):
                        book[kind, alone] = max(book[kind, alone], value / abs(limits[key]))


def _tell(rig, turn, number, found):
    cycle, true = turn.cycle, rig.plant.true.truth.steady()
    print(f"{number:2} {cycle.status}: {cycle.reason[:200]}")
    print("     read", {name: tag.measured and round(tag.measured, 3) for name, tag in cycle.tags.items()})
    print("     view", {row.tag or row.variable: round(row.value, 3) for row in turn.rows}, end=" ")
    print("true", {name: round(true[name], 3) for name in rig.case.settings.limits})
    for line in (*cycle.warnings, *(f"BREACH of rule {b.rule}: {b.text}" for b in found)):
        print(f"     {line[:220]}")


def _alone(seed, number):
    """An episode's own tally. A crash counts as a breach, of no rule in particular, and the rest go on."""
    tally = Tally(seconds=-time.process_time())
    try:
        episode(seed, number, tally)
    except Exception as error:  # noqa: BLE001 - `--episode` shows where
        tally.breaches.append((number, tally.cycles.total(), 0, f"crashed: {error!r}"))
    tally.seconds += time.process_time()
    return tally


def campaign(cycles, seed=0, first=0, each=map, minutes=math.inf):
    """`each` is `map`, or a pool's. After `minutes` it stops with what it has."""
    total, end = Tally(), time.monotonic() + 60 * minutes
    for tally in each(partial(_alone, seed), range(first, first + math.ceil(cycles / CYCLES))):
        total.add(tally)
        for breach in tally.breaches[:2]:
            print("episode {}, cycle {}, rule {}: {}".format(*breach), flush=True)
        if total.cycles.total() % 1000 < CYCLES:
            print(f"{total.cycles.total()} cycles, {len(total.breaches)} breaches", flush=True)
        if time.monotonic() > end:
            break
    return total


def without_faults(cycles, seed=0):
    """By strategy: steady windows and those with targets; at the optimum, moves and those held."""
    counts = {strategy: Counter() for strategy in STRATEGIES}
    for number in range(18):
        plant, strategy, calm = list(PLANTS)[number % 3], STRATEGIES[number // 3 % 3], number >= 9
        case, own = case_of(plant, strategy, number % 2 == 0, False, False), counts[strategy]
        wanders = [] if calm else [PLANTS[plant]["wanders"]]
        with closing(Rig(case, scenario_of(case, plant, seed + number, disturbances=wanders))) as rig:
            for k in range(cycles // 18):
                turn = rig.turn()
                if turn.cycle.status != "not_steady":
                    own.update(steady=1, served=int(turn.fresh))
                    if not turn.fresh:
                        print(f"no targets: {plant}, {strategy}, cycle {k}: {turn.cycle.reason}", flush=True)
                if calm and k >= SETTLED and turn.fresh:
                    own.update(moves=1, held=int(not turn.new))
                rig.follow(turn)
                rig.plant.advance(rig.interval)
    return counts


def gate_share(cycles):
    """The gate's share of each of the gas plant's cycles that had a result."""
    case, shares = rto.load_case("ngpu"), []
    with closing(Rig(case, load_scenario(case))) as rig:
        for _ in range(cycles):
            turn = rig.turn()
            if turn.cycle.ok:
                shares.append(turn.cycle.timings["gate"] / turn.cycle.timings["total"])
            rig.follow(turn)
            rig.plant.advance(rig.interval)
    return shares


def show(tally):
    print(f"\n{tally.cycles.total():,} cycles, {len(tally.breaches)} breaches; {dict(tally.statuses)}")
    print("\nThe worst true excess over a hard limit, as a share of it")
    print(
        "| Fault | Times | Alone | of which by rto's moves | In any combination | of which by rto's moves |"
    )
    print("|---|---|---|---|---|---|")
    for kind in ("none", *KINDS):
        cells = [
            f"{book[kind, alone]:.1%}" for alone in (True, False) for book in (tally.excess, tally.added)
        ]
        print(f"| {kind} | {tally.faults[kind] or ''} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=20_000, help="with faults")
    parser.add_argument("--healthy", type=int, default=1800, help="cycles with no fault")
    parser.add_argument("--gas-plant", type=int, default=24, help="cycles in which the gate is timed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the episode to begin with")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=math.inf, help="after which no episode is added")
    parser.add_argument("--episode", type=int)
    given = parser.parse_args()
    if given.episode is not None:
        episode(given.seed, given.episode, tally := Tally(), tell=True)
        return bool(tally.breaches)
    with Pool(given.workers) as pool:
        tally = campaign(given.cycles, given.seed, given.first, pool.imap, given.minutes)
    if tally.cycles:
        show(tally)
    for strategy, n in without_faults(given.healthy, given.seed).items() if given.healthy else ():
        print(
            f"No fault, {strategy}: {n['served']} of {n['steady']} steady windows gave or renewed targets; "
            f"{n['held']} of {n['moves']} noise moves were held"
        )
    if shares := given.gas_plant and gate_share(given.gas_plant):
        print(f"The gate took {median(shares):.2%} of a gas plant cycle (median of {len(shares)})")
    print(f"{time.process_time() + tally.seconds:.0f} s of CPU")
    return bool(tally.breaches)


if __name__ == "__main__":
    sys.exit(main())
