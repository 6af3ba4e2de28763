"""Prints a benchmark's rows as they come."""

from collections.abc import Iterable
from typing import Any


def print_table(rows: Iterable[list[Any]]) -> None:
    """The first row holds the headings. Fractions get two decimals."""
    for index, row in enumerate(rows):
        cells = [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row]
        print("| " + " | ".join(cells) + " |", flush=True)
        if index == 0:
            print("|---" * len(row) + "|")
    print()
