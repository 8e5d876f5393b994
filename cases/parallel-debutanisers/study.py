"""Soft sensors and RTO on two parallel debutanisers, after Küsel, Wiid and Craig: rto study FOLDER"""

from datetime import timedelta

import optimising
import report
import sensing

from rto import Study


def run(study: Study) -> None:
    weeks, sound, drifting, cycles = (12, 4, 3, 2) if study.short else (26, 11.8, 6, 5)
    study.say(f"Fitting Y1 and Y2 to {weeks} weeks of laboratory results")
    fits = sensing.fit_columns(study.seed, weeks)

    study.say(f"Following Y4 for {sound} days, and for {drifting} more while a thermometer drifts")
    sensors = {unit: fit.sensor for unit, fit in fits.items()}
    data = sensing.watch(study.seed, sensors, timedelta(days=sound), timedelta(days=drifting))
    before = data.index < data.index[0] + timedelta(days=sound)
    analyser = sensing.augment(data[before])
    blend = sensing.align(data[before])
    data["A4aug"] = analyser(data["AI-401"])
    plain = sensing.follow(data, blend)
    biased = sensing.follow(data, blend, data["A4aug"][~before])

    study.say(f"Running {cycles} RTO cycles")
    steps, limits = optimising.optimise(study.seed, analyser, cycles)

    report.introduction(study)
    report.correlations(study, fits, data[before], plain[before])
    report.columns(study, fits)
    report.butane(study, data[before], plain[before], analyser, blend)
    report.feedback(study, data[~before], plain[~before], biased[~before])
    report.cycles(study, steps, limits)
    report.assumptions(study, weeks)
    with study.page.at_top():
        report.verdict(study, limits)
