"""The confirmation: a race of the candidates on fresh seeds, and the winner's test.

It is a drop-the-losers design (Sampson and Sill, 2005) with the defaults as the control, and like a
method it is a function of the record. It usually has three rounds:

1. Every candidate runs on a few blocks.
2. Beaten challengers are dropped. The leader runs on the instances that the search has not seen.
3. The rest of the runs go to the leader, the defaults, and a rival that is still in doubt.

A look can add to a round. A failed run is repeated, to tell chance from a fault. A run of the
search that may have been a blow-up is repeated. A challenger that is ruled out makes way for the
best of the ranking, and for a compromise between it and the defaults (`reserves`). Where the second
look leaves no doubt of the gain, the third round's runs are kept for the ablation (`changes`).

Each round waits for its slowest run. Where that would leave many slots idle, the first round makes
nearly all the runs, and a later one is made only for what a look adds.
"""

import math
from collections import Counter

from orthotune.designs.model.reliability import MOST_IN_A_ROW
from orthotune.tuning.record.entries import BatchEntry, RecordedBatch
from orthotune.tuning.record.state import Record
from orthotune.tuning.results.changes import is_ablated, runs_wanted
from orthotune.tuning.results.judging.candidates import candidates_for, merged
from orthotune.tuning.results.judging.conclusion import Conclusion
from orthotune.tuning.results.judging.evidence import INTERIM_SHARE, Evidence
from orthotune.tuning.results.reserves import further_challengers, is_ruled_out
from orthotune.tuning.results.rounds import Round, instance_order
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import Configuration

_FIRST_SHARE, _LEAST_FIRST_BLOCKS = 0.28, 3
_USUAL_ROUNDS, _MOST_ROUNDS = 3, 10
_LEAST_ROUND = 8
"""Fewer runs than this are not worth holding back for a round of their own."""

_IN_DOUBT = 1.0
"""A rival stays in the race while it is less than this many standard errors behind the leader."""

_LEAST_FOR_A_RIVAL = 36
"""With fewer runs left than this, a rival would take those that the claim needs."""

_THINNED = 0.5
"""Defaults that are clearly beaten get this share of a challenger's runs."""

_AT_ONCE, _MOST_WAVES, _LEAST_AT_ONCE = 0.92, 8, 120
"""The first round's share, where the runs would fill the slots only so many times. They must be
plenty, since beaten candidates then get as many as the others."""

_UNSEEN_SHARE = 0.65
_MOST_REPLAYS, _ENOUGH_BLOW_UPS = 3, 2
_TEST_RUNS = 10


def seeds_for_tests(study: Study) -> int:
    """Return the seeds for each test instance: enough for ten runs, unless the study says."""
    if study.repeats_exactly or not study.test:
        return 1
    return study.test_replicates or math.ceil(_TEST_RUNS / len(study.test))


def confirmation_batch(
    record: Record, conclusion: Conclusion, room: int, held: int = 0
) -> BatchEntry:
    """Plan the first round of a confirmation that has `room` runs, less those `held` back."""
    room -= held
    study, candidates = record.study, candidates_for(record, conclusion, room)
    each = study.method.confirm
    if each is not None:
        room = min(each, room // len(candidates)) * len(candidates)
    elif study.objectives and not study.repeats_exactly and room >= len(candidates):
        room -= room % len(candidates)  # one more instance would move a point's means
    first, runs = Round(record, "confirm", candidates, room), room
    is_whole = study.repeats_exactly and room >= len(candidates) * study.instance_count
    if each is None and not study.aim.is_front and not is_whole:
        share = _AT_ONCE if _is_made_at_once(record, room) else _FIRST_SHARE
        blocks = max(round(share * room / len(candidates)), _LEAST_FIRST_BLOCKS)
        runs = blocks * len(candidates)
    first.share_out(dict.fromkeys(range(len(candidates)), 1), instance_order(record), runs)
    batch = first.entry()
    fewest = min(len(candidate["runs"]) for candidate in first.candidates)
    earlier = [b for b in record.batches if b["phase"] == "confirm"]
    if fewest == 0 or (earlier and fewest < 2 and not is_whole):
        # A budget that was raised too little to confirm anything leaves the earlier evidence.
        kept = earlier[-1]["candidates"] if earlier else candidates
        return {**batch, "trials": [], "requests": [], "candidates": kept}
    return {**batch, "left": room + held - first.size if each is None else 0, "held": held}


def _is_made_at_once(record: Record, room: int) -> bool:
    return _LEAST_AT_ONCE <= room <= _MOST_WAVES * record.slots


def next_round(record: Record, spends_all: bool = False) -> BatchEntry | None:
    """Look at the rounds so far, all of which have finished. Return the next, or None to end."""
    rounds = record.batches_of("confirm")
    held = 0 if spends_all else rounds[-1].get("held", 0)
    if (room := rounds[-1].get("left", 0) - held) <= 0:
        return None
    batch = _Look(record, rounds, room).plan(spends_all)
    batch["left"], batch["held"] = room + held - len(batch["requests"]), held
    before, after = (sum(len(c["runs"]) for c in b["candidates"]) for b in (rounds[-1], batch))
    return batch if batch["requests"] or after > before else None


def judging_batch(record: Record, winner: Configuration) -> BatchEntry:
    """Plan the winner's runs on the test instances, beside those of the defaults."""
    study = record.study
    candidates = merged([("winner", winner), ("defaults", study.space.defaults)])
    blocks = [(i, seed) for i in range(len(study.test)) for seed in range(seeds_for_tests(study))]
    test = Round(record, "test", candidates, len(blocks) * len(candidates))
    for block in blocks:  # by turns, so that a busy spell of the machine slows both alike
        for row in range(len(candidates)):
            test.add(row, block)
    return test.entry()


class _Look:
    """Plans one round from the evidence of those before it."""

    def __init__(self, record: Record, rounds: list[RecordedBatch], room: int) -> None:
        self._record, self._number = record, len(rounds)
        self._evidence = evidence = Evidence(record, rounds[-1], to_come=room / 2)
        self._room, self._order = room, instance_order(record)
        in_all = len(rounds[0]["runs"]) + rounds[0].get("left", 0) - rounds[0].get("held", 0)
        self._is_at_once = _is_made_at_once(record, in_all)
        self._round = Round(record, "confirm", evidence.candidates, self._room)

    def plan(self, spends_all: bool) -> BatchEntry:
        evidence, defaults = self._evidence, self._evidence.defaults
        is_beaten = self._defaults_are_beaten()
        running = self._still_running(is_beaten)
        for row in evidence.challengers:
            self._round.candidates[row]["dropped"] = row not in running
        for row in [*running, *([] if defaults is None else [defaults])]:
            self._repeat_failures(row)
        further = further_challengers(self._record.study, evidence, running, self._room)
        reserve = [row for named in further for row in self._admit(*named)]
        needs_another_look = bool(self._round.size) and self._number < _MOST_ROUNDS
        self._repeat_suspected_blow_ups()
        if running and not needs_another_look:
            self._cover_unseen(running[0])
        running += reserve
        weights = dict.fromkeys(running, 1.0)
        if running and defaults is not None:
            weights[defaults] = _THINNED if is_beaten and len(running) > 1 else 1.0
        is_last = self._number + 1 >= _USUAL_ROUNDS or self._room < 2 * _LEAST_ROUND
        share = self._room // (3 if needs_another_look else 1 if is_last else 2)
        if is_last and is_beaten and len(running) == 1 and not (spends_all or self._round.size):
            share -= self._kept_for_changes(running[0])
        if self._is_at_once and not (spends_all or self._round.size):
            share = 0
        self._round.share_out(weights, self._order, max(share - self._round.size, 0))
        return self._round.entry()

    def _kept_for_changes(self, leader: int) -> int:
        record, study = self._record, self._record.study
        if not is_ablated(study) or self._number < _USUAL_ROUNDS - 1:
            return 0
        as_it_stands = Evidence(record, record.batches[-1]) if study.aim.limits else self._evidence
        if any(as_it_stands.faults[leader]):
            return 0
        wanted = runs_wanted(study, self._evidence.candidates[leader]["configuration"])
        wanted = max(wanted - record.batches[-1].get("held", 0), 0)
        is_first_time = self._number == _USUAL_ROUNDS - 1
        return min(wanted, self._room // 2 if record.failed and is_first_time else self._room)

    def _defaults_are_beaten(self) -> bool:
        evidence = self._evidence
        leader, defaults = evidence.leader, evidence.defaults
        if leader is None or defaults is None:
            return defaults is None
        tail = evidence.tail(leader) * INTERIM_SHARE / (_USUAL_ROUNDS - 1)
        gain = evidence.pairs(defaults, leader).gain(tail)
        return gain is not None and gain["beats_defaults"]

    def _still_running(self, defaults_are_beaten: bool) -> list[int]:
        """Return the leader, and then the challengers that may yet replace it."""
        evidence = self._evidence
        rows = [row for row in evidence.challengers if not is_ruled_out(evidence, row)]
        if self._record.study.aim.is_front or not rows:
            return rows
        leader = evidence.leader if evidence.leader in rows else evidence.best_of(rows)
        assert leader is not None
        rivals = [r for r in rows if r != leader and not evidence.candidates[r].get("dropped")]
        margins = {row: evidence.margin(leader, row) for row in rivals}
        has_room = self._number == 1 and self._room >= _LEAST_FOR_A_RIVAL
        # One that is ahead of the leader is held back only by a fault, which more runs may clear.
        least = -_IN_DOUBT if has_room or defaults_are_beaten else 0.0
        in_doubt = [row for row in rivals if margins[row] > least]
        return [leader, *sorted(in_doubt, key=lambda row: -margins[row])[:1]]

    def _repeat_failures(self, row: int) -> None:
        """Run a candidate again where it has only failed, until chance could not explain that."""
        evidence = self._evidence
        if evidence.faults[row].unsafe or evidence.faults[row].rejected:
            return
        runs = [self._record.runs[number] for number in evidence.candidates[row]["runs"]]
        is_scored = self._record.study.aim.is_scored
        passed = {run.instance for run in runs if is_scored(run)}
        anyone_passed = {run.instance for run in evidence.ranking.seen if is_scored(run)}
        failures = Counter(run.instance for run in runs if run.instance not in passed)
        for instance, count in failures.items():
            defaults = evidence.defaults
            if instance in anyone_passed:
                needed = min(evidence.ranking.reliability.row_needed(instance), MOST_IN_A_ROW)
                self._round.repeat(row, instance, needed - count)
            elif defaults is not None and not self._round.has_run_on(defaults, instance):
                self._round.cover(defaults, [instance])  # it may be that nothing passes there
                self._round.repeat(row, instance, 1)

    def _admit(self, role: str, configuration: Configuration | None) -> list[int]:
        """Start a further challenger on the blocks that all have had first."""
        if configuration in [None, *(each["configuration"] for each in self._round.candidates)]:
            return []
        row = self._round.admit(merged([(role, configuration)])[0])
        self._round.cover(row, self._order[: min(_LEAST_FIRST_BLOCKS, self._room - 1) or 1])
        if not self._round.candidates[row]["runs"]:
            self._round.candidates.pop()
            return []
        return [row]

    def _repeat_suspected_blow_ups(self) -> None:
        """Find out whether the search's high runs near the leader came by chance or by place."""
        evidence, ranking = self._evidence, self._evidence.ranking
        leader, defaults = evidence.leader, evidence.defaults
        if self._number > 1 or leader is None or defaults is None:
            return
        if self._record.study.repeats_exactly or ranking.blow_ups.found.sum() >= _ENOUGH_BLOW_UPS:
            return
        pairs = evidence.pairs(defaults, leader)
        suspected, burden = ranking.blow_ups.suspected_near(evidence.positions[leader])
        if pairs.t > 0 and burden > pairs.error / 2:
            for at in ranking.known[suspected[: min(_MOST_REPLAYS, self._room // _LEAST_ROUND)]]:
                self._round.repeat_trial(ranking.seen[at].trial, ranking.seen[at].instance)

    def _cover_unseen(self, leader: int) -> None:
        """A setting may fail on one instance in thirty, so the leader tries all that it can."""
        seen = {run.instance for run in self._evidence.ranking.seen if run.phase == "search"}
        unseen = [i for i in self._order if i not in seen and not self._round.has_run_on(leader, i)]
        most = round(_UNSEEN_SHARE * self._room)
        if self._number == 1 and len(unseen) <= 1.25 * most:
            self._round.cover(leader, unseen[:most])
