"""Repeats the paper's experiments with the bare method, and draws them as figures.

pip install numpy matplotlib
cargo build --release && python benches/paper.py FOLDER
"""

import argparse
import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.collections import LineCollection
from service import Service, example, serve

# The paper's grid, first guess, and sequence of τ.
PAPER = {
    "refine": "false",
    "domain": f"{-np.pi},{np.pi}",
    "resolution": 128,
    "init": "ball:2",
    "tau": "0.02,0.01,0.005,0.0025,0.00125",
}
ALGORITHMS = {"Algorithm 1": "averaged", "Algorithm 2": "split"}

# A title, a cloud, and the parameters that differ from the paper's.
Panel = tuple[str, bytes, dict[str, object]]


def experiments() -> dict[str, list[Panel]]:
    flower, three_fold, torus = example("flower"), example("three-fold"), example("torus")
    box: dict[str, object] = {"init": "box:1.6,1.6,0.6", "tau": "0.02,0.01,0.005,0.0025"}
    return {
        "algorithms": [
            (f"3 with {title}", cloud, {"algorithm": name, **more})
            for cloud, more in ((flower, {}), (torus, box))
            for title, name in ALGORITHMS.items()
        ],
        "tau": [(f"τ = {tau}", three_fold, {"tau": tau}) for tau in (0.02, 0.015, 0.01, 0.005, 0.0025)],
        "p": [(f"p = {p}", three_fold, {"p": p}) for p in range(1, 6)],
        "petals": [(f"{petals} petals", example(f"petals-{petals}"), {}) for petals in range(3, 9)],
        "noise": [(f"noise {noise}", example("flower", "--noise", noise), {}) for noise in (0.01, 0.02, 0.04)],
        "resolution": [(f"{cells}² nodes", flower, {"resolution": cells}) for cells in (64, 128, 256, 512)],
    }


def draw_surface(axes: Any, service: Service, panel: Panel) -> None:
    title, cloud, params = panel
    job = service.finish(cloud, **{**PAPER, **params})
    if service.json(job)["cloud"]["dimension"] == 3:
        axes.imshow(pyplot.imread(io.BytesIO(service.fetch(job + "/preview.png"))))
    else:
        mesh = service.json(job + "/mesh", format="json")
        axes.plot(*np.loadtxt(io.BytesIO(cloud)).T, ".", color="tab:red", markersize=2)
        axes.add_collection(LineCollection(list(np.array(mesh["vertices"])[mesh["faces"]]), colors="black"))
        axes.set(aspect="equal", xlim=(-1.7, 1.7), ylim=(-1.7, 1.7))
    axes.set_title(title)
    axes.set_axis_off()


def draw_energy(axes: Any, service: Service, title: str) -> None:
    for tau in ("0.02", "0.01", "0.005", PAPER["tau"]):
        job = service.finish(example("three-fold"), **{**PAPER, "algorithm": ALGORITHMS[title], "tau": tau})
        energies = [step["energy"] for step in service.json(job + "/energy")["steps"]]
        axes.semilogy(energies, label="Algorithm 3" if tau == PAPER["tau"] else f"τ = {tau}")
    axes.set(title=title, xlabel="step", ylabel="energy")
    axes.legend()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    with serve() as service:
        for name, panels in experiments().items():
            figure, row = pyplot.subplots(1, len(panels), figsize=(3 * len(panels), 3.2), layout="constrained")
            for axes, panel in zip(row, panels, strict=True):
                draw_surface(axes, service, panel)
            figure.savefig(folder / f"{name}.png")
        figure, row = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
        for axes, title in zip(row, ALGORITHMS, strict=True):
            draw_energy(axes, service, title)
        figure.savefig(folder / "energy.png")


if __name__ == "__main__":
    main()
