"""What the runs of a confirmation or a test say about their candidates, and which of them wins."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from orthotune.designs.analysis.gain import Estimate
from orthotune.designs.analysis.scales import group_quantiles
from orthotune.tuning.record.entries import Candidate, RecordedBatch
from orthotune.tuning.record.result import Comparison, Figures, Gain, Reason, mean_of
from orthotune.tuning.record.state import Record
from orthotune.tuning.results.judging.candidates import PROPOSED
from orthotune.tuning.results.judging.constraints import Finding, judged, usual_sizes
from orthotune.tuning.results.judging.front import confirmed_front
from orthotune.tuning.results.judging.pairs import Pairs, Setting, Side
from orthotune.tuning.results.judging.ranking import Faults, StudyRanking
from orthotune.tuning.study.figures import Figure

TAIL = 0.025
"""The chance that a 95% interval leaves on each side. All challengers and looks share it."""

INTERIM_SHARE = 0.1
"""The share of it that is spent on the looks before the last (Haybittle, 1971; Peto et al., 1976).
"""

_FIRST_SHARE = 0.6
"""The first challenger's share in a weighted Bonferroni correction. It wins the most often."""

_HANDICAP, _HANDICAP_OF_LUCK = 0.3, 1.5
"""By how many standard errors a later candidate must lead an earlier one: one that the method
proposed, and one that only looked best in the search, which is usually luck."""

_HANDICAP_IF_LARGE = 1.0
"""In a large space the second proposal is the worse one more often."""

_ENOUGH_EVIDENCE = 2.5
"""Without a clear gain, the search's and the fresh runs' leads must add up to this many standard
errors for a challenger to win."""

_BEHIND_BY_CHANCE = 0.9
"""In a large space, a challenger with that much evidence may be so far behind on fresh runs. There
the search's model is shrunk towards no gain, and the fresh runs are few beside it. One wild run
puts a challenger a whole standard error behind, so that is never passed over."""


class Evidence:
    """Judges a batch's candidates by their runs so far, with all that the search has seen.

    `lead` is that of the method's conclusion. In a test, the winner is given and comes first.
    Constraints are judged as they would be after a candidate's runs that are still `to_come`.
    """

    def __init__(
        self, record: Record, batch: RecordedBatch, lead: float | None = None, to_come: float = 0
    ) -> None:
        self._record, self._study, self._lead = record, record.study, lead
        self._is_test = batch["phase"] == "test"
        self.candidates: list[Candidate] = batch["candidates"]
        configurations = [candidate["configuration"] for candidate in self.candidates]
        self.ranking = ranking = StudyRanking(record, configurations)
        self.positions = [ranking.configurations.position(each) for each in configurations]
        self.sides = [self._side(row) for row in range(len(self.candidates))]
        self._setting = self._shared()
        self.findings = [self._findings(row, to_come) for row in range(len(self.candidates))]
        self.faults = [self._faults(row) for row in range(len(self.candidates))]
        self.defaults = next(
            (row for row, each in enumerate(self.candidates) if "defaults" in each["roles"]), None
        )
        self.challengers = [row for row in range(len(self.candidates)) if row != self.defaults]

    @property
    def blocks(self) -> int:
        return max(len(side.runs) for side in self.sides)

    def pairs(self, base: int, rival: int) -> Pairs:
        return Pairs(self._setting, self.sides[base], self.sides[rival])

    def pairs_on(self, instances: Collection[int], base: int, rival: int) -> Pairs:
        """Compare two candidates as if these instances were all that there is."""
        side = self.sides[rival]
        runs = {block: run for block, run in side.runs.items() if block[0] in instances}
        setting = replace(self._setting, instances=len(instances))
        return Pairs(setting, self.sides[base], replace(side, runs=runs))

    def best_of(self, rows: list[int]) -> int:
        """Return the best of these candidates: by their faults, and then by their paired losses."""
        least = min(self.faults[row] for row in rows)
        best, *others = [row for row in rows if self.faults[row] == least]
        for row in others:
            if self.margin(best, row) > 0:
                best = row
        return best

    def margin(self, base: int, rival: int) -> float:
        """Return a rival's lead in standard errors, less the handicap of coming later."""
        ours, theirs = self._handicap(rival), self._handicap(base)
        return self.pairs(base, rival).t - (ours - theirs)

    @cached_property
    def leader(self) -> int | None:
        """The best challenger. One that was dropped comes back only if all others have a fault."""
        rows = [row for row in self.challengers if self._has_loss(row) or not self.blocks]
        running = [row for row in rows if not self.candidates[row].get("dropped")]
        if any(not any(self.faults[row]) for row in running):
            rows = running
        return self.best_of(rows) if rows else None

    @property
    def winner(self) -> int:
        return self._decision[0]

    def tail(self, row: int) -> float:
        """Return a challenger's share of the chance of a false claim.

        One that is ruled out for its failures takes no share, since its loss had no say in that.
        """
        rows = [r for r in self.challengers if r == row or not any(self.faults[r][:2])]
        if self._is_test or len(rows) < 2 or row not in rows:
            return TAIL
        return TAIL * (_FIRST_SHARE if row == rows[0] else (1 - _FIRST_SHARE) / (len(rows) - 1))

    def gain(self, row: int) -> Gain | None:
        """Return a candidate's gain over the defaults, with an interval that allows for picking."""
        if self.defaults is None or row == self.defaults:
            return None
        return self.pairs(self.defaults, row).gain(self._final_tail(row))

    def summary(self) -> Comparison:
        """Return each candidate's figures, and the winner's gain over the defaults."""
        winner, reason = self._decision
        summary: Comparison = {
            "winner": winner,
            "instances": len({instance for instance, _ in self.sides[winner].runs}),
            "candidates": [self._figures(row) for row in range(len(self.candidates))],
            "gain": self.gain(winner),
            "average": self._setting.aim.average,
        }
        if not self._is_test:
            summary["reason"], summary["challenger"] = reason, None
            leader = self.leader if winner == self.defaults else None
            if leader is not None and not any(self.faults[leader]) and (gain := self.gain(leader)):
                summary["challenger"] = {"candidate": leader, "gain": gain}
        return summary

    def front(self) -> list[Figures]:
        """Return the sound candidates that none beats in every figure of the front."""
        has_constraints = bool(self._study.aim.constraints)
        rows = [
            row
            for row, faults in enumerate(self.faults)
            if self._has_loss(row) and not any(faults[: 3 if has_constraints else 2])
        ]
        rows = [row for row in rows if not self.faults[row].doubt] or rows
        front = confirmed_front(self._study, [self.sides[r] for r in rows], self.sides[self.winner])
        points = [self._figures(rows[at]) for at in front]
        last = self._study.aim.front_figures[-1]
        return sorted(points, key=lambda point: last.sign * (mean_of(point, last.name)[0] or 0))

    @cached_property
    def _decision(self) -> tuple[int, Reason]:
        """Return the winner. The defaults stay unless there is evidence against them."""
        leader, defaults = self.leader, self.defaults
        if self._is_test or defaults is None:
            return (0 if self._is_test or leader is None else leader), "no comparison"
        if leader is None or self.faults[leader] > self.faults[defaults]:
            return defaults, "no gain"
        if not self.blocks:
            return min(leader, defaults), "no comparison"
        gain, pairs = self.gain(leader), self.pairs(defaults, leader)
        if gain and gain["beats_defaults"]:
            return leader, "gain"
        if self.faults[leader] < self.faults[defaults] or not self._has_loss(defaults):
            return leader, "defaults at fault"
        if pairs.gains_with_blow_ups_weighed(self._final_tail(leader)):
            return leader, "blow-ups"
        if pairs.t > 0 and not self._study.space.has_defaults:
            return leader, "no comparison"
        lead = self._search_lead(leader, defaults)
        is_predicted = "prediction" in self.candidates[leader]["roles"]
        is_spared = self._study.space.is_large and is_predicted and not pairs.has_blow_ups
        if pairs.t > -_BEHIND_BY_CHANCE * is_spared and lead > max(_ENOUGH_EVIDENCE - pairs.t, 0):
            return leader, "search"
        return defaults, "no gain"

    def _search_lead(self, row: int, defaults: int) -> float:
        if self._lead is not None and PROPOSED.intersection(self.candidates[row]["roles"]):
            ours, theirs = (self.sides[at].burden.own for at in (row, defaults))
            is_clean = self._study.space.is_large and theirs and not ours
            return 0.0 if self.pairs(defaults, row).has_blow_ups and not is_clean else self._lead
        configurations = [self.candidates[at]["configuration"] for at in (row, defaults)]
        search = StudyRanking(self._record, configurations, search_only=True)
        return search.lead(*map(search.configurations.position, configurations))

    def _handicap(self, row: int) -> float:
        if not PROPOSED.intersection(self.candidates[row]["roles"]):
            return _HANDICAP_OF_LUCK
        later = _HANDICAP_IF_LARGE if self._study.space.is_large else _HANDICAP
        return 0.0 if row == self.challengers[0] else later

    def _final_tail(self, row: int) -> float:
        is_sequential = any("left" in batch and batch["left"] for batch in self._record.batches)
        return self.tail(row) * (1 - INTERIM_SHARE * (is_sequential and not self._is_test))

    def _side(self, row: int) -> Side:
        runs = [self._record.runs[number] for number in self.candidates[row]["runs"]]
        ranking, is_exact = self.ranking, self._study.repeats_exactly
        by_block = {(run.instance, run.replicate): run for run in runs}
        if is_exact:  # only a run that failed is made again, and the last one counts
            by_block = {(run.instance, 0): run for run in runs}
        blown = frozenset(ranking.seen[at].number for at in ranking.known[ranking.blow_ups.found])
        return Side(by_block, blown, ranking.blow_ups.burden(self.positions[row]))

    def _faults(self, row: int) -> Faults:
        """A limit is judged on fresh runs, where there are any."""
        faults, runs = self.ranking.faults(self.positions[row]), [*self.sides[row].runs.values()]
        if not runs:
            return faults
        findings, limits = self.findings[row], self._study.aim.limits
        overshoot = sum(limit.overshoot(runs) for limit in limits if not limit.text)
        return faults._replace(
            overshoot=overshoot + sum(finding.overshoot for finding in findings),
            doubt=faults.doubt or any(finding.state == "in doubt" for finding in findings),
        )

    def _findings(self, row: int, to_come: float) -> list[Finding]:
        constraints, ranking = self._study.aim.constraints, self.ranking
        fresh, earlier = [*self.sides[row].runs.values()], []
        if constraints and not self._is_test:
            own = np.flatnonzero(ranking.observed.owners == self.positions[row])
            earlier = [ranking.seen[at] for at in own]
        return [
            judged(limit, fresh, earlier, self._setting, sizes, to_come)
            for limit, sizes in zip(constraints, self._sizes, strict=True)
        ]

    @cached_property
    def _sizes(self) -> list[np.ndarray]:
        seen = [] if self._is_test else self.ranking.seen
        width = self._setting.instances
        return [usual_sizes(limit, seen, width) for limit in self._study.aim.constraints]

    def _has_loss(self, row: int) -> bool:
        return any(map(self._study.aim.is_scored, self.sides[row].runs.values()))

    def _shared(self) -> Setting:
        study, ranking = self._study, self.ranking
        count = len(study.test) if self._is_test else study.instance_count
        sizes = np.full(count, np.nan)
        if not self._is_test:
            rows = [at for at in ranking.known.tolist() if ranking.seen[at].phase == "search"]
            seen = ranking.observed
            sizes = group_quantiles(np.abs(seen.losses[rows]), seen.instances[rows], count, 0.5)
        own = [study.aim.loss_or_bound(run) for side in self.sides for run in side.runs.values()]
        aim = ranking.aim.suited_to(np.array(own, dtype=float))
        signs = set(np.sign(ranking.observed.losses[ranking.known]).tolist()) - {0}
        return Setting(aim, count, sizes, study.repeats_exactly, int(sum(signs)))

    def _figures(self, row: int) -> Figures:
        candidate, aim = self.candidates[row], self._study.aim
        runs = [self._record.runs[number] for number in candidate["runs"]]
        found = {
            name: self._estimate(row, Figure(name)) for name in {"cost", "seconds", *aim.needs}
        }
        cost, seconds = found["cost"], found["seconds"]
        figures: Figures = {
            "roles": candidate["roles"],
            "configuration": candidate["configuration"],
            "trial": max(run.trial for run in runs),
            "runs": len(runs),
            "failed": sum(map(aim.is_failure, runs)),
            "cost": cost.mean if cost else None,
            "cost_interval": cost.interval if cost else None,
            "seconds": seconds.mean if seconds else None,
            "seconds_interval": seconds.interval if seconds else None,
            "dropped": candidate.get("dropped", False),
            "fault": self.faults[row].worst,
        }
        if self._study.objectives or set(aim.needs) - {"cost", "seconds"}:
            named = [(name, found[name]) for name in aim.needs]
            figures["figures"] = {name: each.mean if each else None for name, each in named}
            figures["intervals"] = {name: each.interval if each else None for name, each in named}
        if aim.constraints:
            figures["constraints"] = [finding.stored() for finding in self.findings[row]]
        return figures

    def _estimate(self, row: int, figure: Figure) -> Estimate | None:
        """Estimate a figure's mean. A run that timed out counts with its time, a lower bound."""
        side, aim = self.sides[row], self._study.aim
        counted = ("ok", "timeout") if figure.is_time else ("ok",)
        runs = [run for run in side.runs.values() if run.status in counted]
        runs = [run for run in runs if figure.of(run) is not None]
        if not runs or not self._has_loss(row):
            return None
        values = np.array([figure.of(run) for run in runs], dtype=float)
        instances = np.array([run.instance for run in runs])
        found = self._setting.estimate(values, instances, self._final_tail(row))
        if all((figure.of(run) or 0) >= 0 for run in self.ranking.seen):
            found = found.within(0, math.inf)
        if figure.name != aim.figure.name or not found.interval or found.p_value is None:
            return found
        ends = list(found.interval)
        usual = [
            abs(v)
            for v, run in zip(values.tolist(), runs, strict=True)
            if run.number not in side.blown
        ]
        hidden = side.burden.high * sum(size / len(usual) for size in usual)
        ends[aim.figure.sign > 0] += aim.figure.sign * hidden
        return Estimate(found.mean, (ends[0], ends[1]), found.p_value)
