"""Soft sensors under DMC on a debutaniser with two feeds, after Botha and Craig (2021): rto study FOLDER"""

import control
import operation
import report
import sensors

from rto import Study


def run(study: Study) -> None:
    periods = operation.Periods(40, 10, 15, 10) if study.short else operation.Periods(180, 30, 30, 30)
    hours = 8 if study.short else 48
    study.say(f"Simulating {sum(vars(periods).values())} days of operation")
    history = operation.history(study.seed, periods)

    study.say("Fitting the initial GDS, the refitted GDS and the forest")
    fitted = sensors.fit_all(history)

    study.say(f"Running the DMC for {hours} h on each")
    runs = {
        name: control.operate(study.seed, sensor, hours) for name, sensor in {"fixed": None, **fitted}.items()
    }

    report.introduction(study)
    report.scores(study, fitted, history)
    report.alarms(study, fitted, history)
    report.closed_loop(study, {name: log for name, (log, _) in runs.items()}, runs["fixed"][1])
    report.assumptions(study, periods)
    with study.page.at_top():
        report.verdict(study)
