"""Trials as text."""

from collections import Counter, defaultdict

JUDGE_MARGIN = 1e-12
"""The judge is as good as an answer if it comes this close, relatively."""


def line(trial):
    label = "FALSE" if trial.faults else "CRASH" if trial.trouble else "unsolved"
    label = "ok" if trial.is_solved and not trial.is_failure else label
    parts = [f"{trial.seed} {label} {trial.family} [{' '.join(trial.traits)}] {trial.status}"]
    if claim := trial.claim:
        gap = "none" if claim.gap is None else f"{claim.gap:.1e}"
        parts.append(f"steps={claim.steps} {claim.certificate}={gap}")
        parts.append(f"excess={trial.verdict.excess:.1e}")
    return " ".join([*parts, *trial.faults, trial.trouble]).strip()


def totals(trials):
    lines = []
    for family in ("ordinary", "beyond"):
        if own := [trial for trial in trials if trial.family == family]:
            lines += ["", *_family(family, own)]
    return "\n".join([*lines, "", *_by_trait(trials), "", _judges_strength(trials)])


def _name(text):
    return text.partition("=")[0]


def _counted(names):
    return ", ".join(f"{name} {count}" for name, count in Counter(names).most_common()) or "none"


def _family(family, trials):
    solved = sum(trial.is_solved for trial in trials)
    yield (
        f"{family}: {len(trials)} problems, {solved} solved ({solved / len(trials):.2%}), "
        f"{sum(bool(trial.faults) for trial in trials)} false, "
        f"{sum(bool(trial.trouble) for trial in trials)} crashed or warned"
    )
    yield f"  status: {_counted(trial.status for trial in trials)}"
    yield f"  faults: {_counted(_name(fault) for trial in trials for fault in trial.faults)}"


def _by_trait(trials):
    having = defaultdict(list)
    for trial in trials:
        for name in set(map(_name, trial.traits)):
            having[name].append(trial)
    yield f"{'trait':26} ordinary unsolved    false  crashed |  beyond    false  crashed"
    for name, own in sorted(having.items()):
        ordinary = [trial for trial in own if trial.family == "ordinary"]
        beyond = [trial for trial in own if trial.family == "beyond"]
        counts = [len(ordinary), sum(not trial.is_solved for trial in ordinary)]
        counts += [*_failures(ordinary), len(beyond), *_failures(beyond)]
        yield f"{name:26}" + "".join(f"{count:9}" for count in counts)


def _failures(trials):
    return sum(bool(each.faults) for each in trials), sum(bool(each.trouble) for each in trials)


def beating_the_judge(trials):
    """The converged trials whose answer the judge, from cold, did not match."""
    converged = [trial for trial in trials if trial.status == "converged"]
    return [trial for trial in converged if not trial.verdict.cold_excess <= JUDGE_MARGIN]


def _judges_strength(trials):
    converged = sum(trial.status == "converged" for trial in trials)
    missed = [trial.seed for trial in beating_the_judge(trials)]
    return (
        f"From cold, the judge is within {JUDGE_MARGIN:g} of {converged - len(missed)} of "
        f"{converged} converged answers, or better. It is behind on {missed or 'none'}."
    )
