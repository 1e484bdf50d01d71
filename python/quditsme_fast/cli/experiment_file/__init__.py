"""The experiment file: TOML, with quantities as people write them."""

from ._design import chip_text, read_design
from ._experiment import Experiment, paper_text, parse_experiment, read_experiment

__all__ = [
    "Experiment",
    "chip_text",
    "paper_text",
    "parse_experiment",
    "read_design",
    "read_experiment",
]
