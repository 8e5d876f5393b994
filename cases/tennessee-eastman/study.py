"""Closed-loop RTO on the Tennessee Eastman simulator, against two ways of doing without: rto study FOLDER"""

import report
from operation import MODES, Plan, operate
from scores import figures, score

from rto import Study, load_case

FULL = Plan(hours=270, settled=90, feed_step=120, drift=170, price_change=220)
SHORT = Plan(hours=60, settled=45)


def run(study: Study) -> None:
    plan, case, scores = SHORT if study.short else FULL, load_case(study.folder), {}
    for mode, label in MODES.items():
        study.say(f"Running {plan.hours:g} hours: {label}")
        scores[mode] = score(case, plan, operate(mode, study.seed, plan))
    study.figures |= figures(scores)
    report.write(study, case, plan, scores)
