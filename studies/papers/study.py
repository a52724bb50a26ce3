"""What the studies share: the options --quick and --figures."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

Study = Callable[[bool], dict[str, pd.DataFrame]]


def run(study: Study, description: str | None) -> None:
    """Prints the tables that the study returns, and saves or shows the figures that it draws."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small sample, in seconds")
    parser.add_argument("--figures", type=Path, help="a folder to save the figures in")
    arguments = parser.parse_args()
    for title, table in study(arguments.quick).items():
        print(f"\n{title}\n{table.round(3).to_string()}")
    if arguments.figures is None:
        plt.show()
        return
    arguments.figures.mkdir(parents=True, exist_ok=True)
    for name in plt.get_figlabels():
        plt.figure(name).savefig(arguments.figures / f"{name}.png", dpi=90)
