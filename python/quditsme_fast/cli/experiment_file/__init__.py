"""The experiment file: TOML, with quantities as people write them."""

from ._experiment import Experiment, paper_text, parse_experiment, read_experiment

__all__ = ["Experiment", "paper_text", "parse_experiment", "read_experiment"]
