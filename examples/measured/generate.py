"""Write trap positions for the double well, as an experiment would record them."""

import sys
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats

STIFFNESS, HEIGHT = 10.0, 4.0
CENTERS = np.linspace(-1.5, 1.5, 25)
INTERVAL, SUBSTEPS, SAMPLES = 0.01, 4, 40_000


def record(seed: int, samples: int = SAMPLES) -> Floats:
    """Positions[sample, window] by Heun steps with D = 1. Each starts at its trap's center."""

    def drift(x: Floats) -> Floats:
        return np.asarray(-STIFFNESS * (x - CENTERS) - 4 * HEIGHT * x * (x * x - 1))

    generator, step = np.random.default_rng(seed), INTERVAL / SUBSTEPS
    x: Floats = CENTERS
    positions = np.empty((samples, len(CENTERS)))
    for sample in range(samples):
        for kick in generator.normal(0, np.sqrt(2 * step), (SUBSTEPS, len(CENTERS))):
            before = drift(x)
            x = x + kick + (before + drift(x + kick + before * step)) * (step / 2)
        positions[sample] = x
    return positions


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    sheet = ["file\tlambda\tstiffness"]
    for index, (center, series) in enumerate(zip(CENTERS, record(seed=1).T, strict=True)):
        name, rows = f"window{index:02}.csv", np.c_[INTERVAL * np.arange(SAMPLES), series]
        np.savetxt(folder / name, rows, "%.2f,%.5f", header="time,position", comments="")
        sheet.append(f"{name}\t{center:g}\t{STIFFNESS:g}")
    (folder / "windows.tsv").write_text("\n".join(sheet) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("data"))
