import numpy as np
import pytest

from surefem.fe_adapters import fem


@pytest.fixture
def ring():
    """Builds a long cylinder on the radii r: its mesh, supports, and radius as a function."""

    def build(r, sectors, axisymmetric):
        if axisymmetric:
            mesh = fem.grid(r, [0, 1], axisymmetric=True)
            return mesh, [fem.Support(mesh.nodes(lambda x, y: True), y=0)], lambda x, y: x
        angles = np.linspace(0, np.pi / 2, sectors + 1)
        mesh = fem.grid(r, angles, mapping=lambda r, t: (r * np.cos(t), r * np.sin(t)))
        held = [
            fem.Support(mesh.nodes(lambda x, y: x < 1e-9), x=0),
            fem.Support(mesh.nodes(lambda x, y: y < 1e-9), y=0),
        ]
        return mesh, held, np.hypot

    return build
