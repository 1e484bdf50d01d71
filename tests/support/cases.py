"""Every pair of a trajectory solver and a model, for the tests that hold for all of them."""

from typing import NamedTuple

import pytest

import quditsme_fast as qs


class Case(NamedTuple):
    solver: str
    model: str

    def __call__(self, *arguments, **options):
        return getattr(qs, self.solver)(*arguments, model=self.model, **options)

    def __str__(self):
        return f"{self.solver}-{self.model}"

    @property
    def detections(self):
        return ("heterodyne",) if self.model == "paper" else ("heterodyne", "homodyne")


CASES = [
    Case("solve_sme", "effective"),
    Case("solve_sme", "paper"),
    Case("solve_sme", "composite"),
    Case("solve_sse", "effective"),
    Case("solve_sse", "composite"),
]
MODELS = sorted({case.model for case in CASES})

every_case = pytest.mark.parametrize("solve", CASES, ids=str)
every_model = pytest.mark.parametrize("model", MODELS)
every_case_and_detection = pytest.mark.parametrize(
    ("solve", "detection"), [(case, d) for case in CASES for d in case.detections], ids=str
)
every_model_and_detection = pytest.mark.parametrize(
    ("model", "detection"), sorted({(case.model, d) for case in CASES for d in case.detections})
)
