"""Reproduces "Reduced-Rank Channel Estimation for Large-Scale MIMO Systems" (Chen, Liu, Su)."""

import io
from pathlib import Path

import click
import numpy as np
import rich.box
import rich.table
from figures import FIGURES
from gnuradio.rrmimo.core.writing import write_file
from measurements import MEASUREMENTS
from rich.console import Console
from rich.progress import Progress
from setting import Simulation, Table
from tables import TABLES


def show(table: Table) -> None:
    shown = rich.table.Table(*table.rows[0], box=rich.box.SIMPLE_HEAD)
    for row in table.rows[1:]:
        shown.add_row(*row)
    Console().print(f"[bold]{table.title}", shown, highlight=False)


def save(path: Path, data: bytes) -> None:
    try:
        write_file(path, data)
    except OSError as error:
        raise click.ClickException(f"cannot write {path}: {error.strerror}") from None


@click.command(context_settings={"show_default": True})
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper-results",
    help="Folder for tables.md and the figures.",
)
@click.option("--trials", type=click.IntRange(1, 5000), default=200, help="Trials per result.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of all random draws.")
def main(out: Path, trials: int, seed: int) -> None:
    """Write the paper's tables, with our results beside the published ones, and its figures."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise click.ClickException(f"cannot make {out}: {error.strerror}") from None
    steps = (*TABLES, *FIGURES, *MEASUREMENTS)
    tables = []
    with Progress(console=Console(stderr=True), transient=True) as progress:
        bar = progress.add_task("", total=len(steps))
        for number, step in enumerate(steps):
            name = step.__name__
            progress.update(bar, completed=number, description=f"{name.replace('_', ' '):12}")
            result = step(Simulation(trials, np.random.default_rng([seed, number])))
            if isinstance(result, Table):
                tables.append(result)
            else:
                image = io.BytesIO()
                result.savefig(image, format="png", dpi=110)
                save(out / f"{name}.png", image.getvalue())
    save(out / "tables.md", "\n".join(table.markdown() for table in tables).encode())
    for table in tables:
        show(table)
    click.echo(f"Wrote tables.md and {len(FIGURES)} figures to {out}")


if __name__ == "__main__":
    main()
