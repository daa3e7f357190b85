"""Writing a benchmark's figures where the book includes them."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

RESULTS = Path(__file__).parent / "results"


def write(name: str, *blocks: pd.DataFrame | str) -> None:
    """Save tables and paragraphs as results/NAME.md, and print them."""
    text = "\n\n".join(b if isinstance(b, str) else _markdown(b) for b in blocks) + "\n"
    (RESULTS / f"{name}.md").write_text(text, encoding="utf-8")
    print(text)


def machine(*packages: str) -> str:
    """One sentence on the hardware and the versions."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    return (
        f"Measured on {os.cpu_count()} cores of {names[0] if names else platform.machine()}, "
        f"with Python {platform.python_version()}, {versions}."
    )


def _markdown(table: pd.DataFrame) -> str:
    rows: list[Any] = [table.columns, ["---"] * table.shape[1], *table.fillna("").to_numpy()]
    text = "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
    return re.sub(r"(?<=\d) (?=(m?s|MB)\b)", "\u00a0", text)  # a unit stays with its number
