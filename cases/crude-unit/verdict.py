"""The opening of the study's report."""

from collections.abc import Iterable

import rto


def write_verdict(study: rto.Study, names: Iterable[str]) -> None:
    f = study.figures
    best, *_, worst = sorted(names, key=lambda name: f[f"{name}.offset"])
    study.page.heading("Verdict").paragraph(
        f"Of these estimators of the products' 95 % boiling points, {best} is the fittest to control on. "
        f"After {'a step in pressure' if study.short else 'any upset that settles'}, a controller that "
        f"trusts it leaves a product at most {f[f'{best}.offset']:.2f} K off its target, against "
        f"{f[f'{worst}.offset']:.2f} K with {worst}. Their poorest fits to the training runs explain "
        f"{f[f'{best}.explained']:.1f} and {f[f'{worst}.explained']:.1f} % of the variance."
    )
    draws = {"kerosene": 28, "light gas oil": 19, "heavy gas oil": 10}
    study.page.sketch(
        {
            "Pre-flash": (8, 0, 19, 12),
            "Furnace": (23, -7, 34, -1),
            "Fractionator": (39, -4, 53, 36),
            **{"Stripper" + " " * k: (59, y - 2.5, 70, y + 2.5) for k, y in enumerate(draws.values())},
        },
        [
            [(0, 6), (8, 6)],
            [(13.5, 12), (13.5, 16), (39, 16)],
            [(13.5, 0), (13.5, -4), (23, -4)],
            [(34, -4), (36, -4), (36, 3), (39, 3)],
            [(46, 36), (46, 39), (88, 39)],
            [(46, -4), (46, -8), (88, -8)],
            *([(53, y), (59, y)] for y in draws.values()),
            *([(70, y), (88, y)] for y in draws.values()),
        ],
        {"crude": (3, 8), "vapour": (25, 18), "naphtha": (79, 41), "residue": (79, -6)},
        {"top temperature": (30, 35), **{name: (79, y + 2) for name, y in draws.items()}},
        "Crude passes a pre-flash and a furnace into a fractionator with three side strippers",
    ).note("The quality loops move what is in blue: the top temperature, and the three side draws.")
