"""Draw the simulated figures of Yu et al., arXiv:2310.18856."""

import argparse
from pathlib import Path

from ... import _checks
from ..experiment_file import paper_text, parse_experiment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Which figures, and where and how they are written."""
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help="which to draw (default: all)")
    parser.add_argument("--list", action="store_true", help="name the figures, and draw none")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("paper_figures"),
        metavar="DIR",
        help="the folder for the figures (default: paper_figures)",
    )
    parser.add_argument(
        "--format", choices=("png", "pdf", "svg"), default="png", help="(default: png)"
    )
    parser.add_argument("--dpi", type=int, default=150, help="dots per inch (default: 150)")
    parser.add_argument("--seed", type=int, default=1, help="of the noise (default: 1)")


def execute(options: argparse.Namespace) -> None:
    """Simulate and write each figure."""
    import matplotlib.pyplot as plt

    from ..paper_figures import FIGURES, Setting

    names = [_checks.choice("FIGURE", name, FIGURES) for name in options.figures] or list(FIGURES)
    if options.list:
        for name in names:
            print(f"{name:<21} {FIGURES[name].__doc__}")
        return
    dpi = _checks.integer("--dpi", options.dpi, least=20, most=1200)
    experiment = parse_experiment(paper_text(), Path())
    setting = Setting(experiment.device, experiment.readout, _checks.seed(options.seed))
    out = options.out.expanduser()
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"--out {out} cannot be made a folder: {error.strerror}.") from None
    plt.switch_backend("agg")
    for name in names:
        figure, path = FIGURES[name](setting), out / f"{name}.{options.format}"
        figure.savefig(path, dpi=dpi, bbox_inches="tight")
        plt.close(figure)
        print(path, flush=True)
