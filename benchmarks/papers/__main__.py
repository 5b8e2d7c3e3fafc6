"""Rerun the papers' experiments, with plots: `python -m benchmarks.papers [FOLDER]`."""

from pathlib import Path

import click

from benchmarks.papers import elad_feuer, farsiu, newland_gray


@click.command(help=__doc__)
@click.argument("folder", type=Path, default="results")
def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    experiments = (elad_feuer.against_kalman, elad_feuer.sequences, elad_feuer.sparsity)
    for experiment in (*experiments, farsiu.bayer_sequence, newland_gray.tables):
        experiment().savefig(folder / f"{experiment.__name__}.png", dpi=110)


main()
