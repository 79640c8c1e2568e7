"""The bellows in SOFA: a pressure goes in, and its length and its cavity's volume come out."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from string import Template
from typing import IO

import numpy as np
from mesh import Mesh, corrugated_tube

HERE = Path(__file__).parent
STEP_S = 0.02
LIBRARIES = ["Simulation.Graph", "Simulation.Common", "Simulation.Core", "Core", "DefaultType", "Helper", "Type"]


class Body:
    def __init__(self, mesh: Mesh, to_sofa: IO[str], from_sofa: IO[str]) -> None:
        self.mesh, self.points = mesh, mesh.points
        self._to_sofa, self._from_sofa = to_sofa, from_sofa

    def step(self, kpa: float) -> None:
        print(kpa, file=self._to_sofa, flush=True)
        numbers = np.array(self._from_sofa.readline().split(), dtype=np.float64)
        if numbers.size != self.points.size or not np.isfinite(numbers).all():
            sys.exit(f"SOFA failed at {kpa:.1f} kPa")
        self.points = numbers.reshape(-1, 3)

    @property
    def length_mm(self) -> float:
        return float(self.points[self.mesh.tip, 2])

    @property
    def volume_ml(self) -> float:
        """Sums the tetrahedra from the origin to each triangle. The open base adds none, as the origin is in it."""
        return float(np.linalg.det(self.points[self.mesh.cavity]).sum() / 6 / 1000)


def compile_stepper(sofa: Path, folder: Path) -> Path:
    program = folder / "step_scene"
    # These two hold headers for older programs, which would hide the current ones.
    outdated = ("Sofa.Simulation", "Sofa.Simulation.Core_compat")
    modules = [path for path in sorted(sofa.glob("include/Sofa*")) if path.name not in outdated]
    includes = [f"-isystem{path}" for path in (sofa / "include", sofa / "include/eigen3", *modules)]
    libraries = [f"-L{sofa}/lib", f"-Wl,-rpath,{sofa}/lib", *(f"-lSofa.{name}" for name in LIBRARIES)]
    command = ["g++", "-std=c++20", *includes, str(HERE / "step_scene.cpp"), *libraries, "-o", str(program)]
    if subprocess.run(command, check=False).returncode:
        sys.exit(f"cannot compile against {sofa}; is conda-forge's sofa-devel installed there?")
    return program


@contextmanager
def simulate(sofa: Path, folder: Path) -> Iterator[Body]:
    """`sofa` is where SOFA is installed, and `folder` takes the files that are made on the way."""
    mesh = corrugated_tube()
    arrays = vars(mesh) | {"loaded": np.arange(len(mesh.cavity))}
    fields = {name: " ".join(map(str, np.ravel(values))) for name, values in arrays.items()}
    scene = folder / "bellows.scn"
    scene.write_text(Template((HERE / "scene.xml").read_text()).substitute(fields, step_s=STEP_S))
    command = [str(compile_stepper(sofa, folder)), str(scene), "@/bellows/cavity.pressure", "@/bellows/nodes.position"]
    environment = os.environ | {"SOFA_ROOT": str(sofa)}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as process:
        assert process.stdin and process.stdout
        yield Body(mesh, process.stdin, process.stdout)
