"""How large a mesh will be, and which feature of the scene makes it so."""

from typing import Any, NamedTuple

import numpy as np

from ...._memory import require_memory
from ...bodies.body import extents
from .hull import ring_heights
from .layout import Layout
from .plan import Plan

# Low counts of tetrahedra, so that no mesh that would fit is refused before it is made.
_IN_A_CUBE, _ON_A_SQUARE, _IN_AN_OCTAVE = 3, 6, 40
_PRISM = 1.5  # tetrahedra that cost as much
_UNEXPLAINED = 12  # times the low count; ordinary meshes have three to six times


class Driver(NamedTuple):
    elements: float
    cause: str


def drivers(layout: Layout, plan: Plan, solids: list[Any]) -> list[Driver]:
    """The tetrahedra that each feature asks for, at least."""
    unit = layout.unit
    axes = layout.half_widths + plan.margin
    area = np.pi * axes[0] * axes[1]
    wavelength = 2 * np.pi / plan.band[1]
    shorter = "or lower the highest frequency"
    found = [
        Driver(
            _IN_A_CUBE * 4 / 3 * area * axes[2] / plan.layer_sizes.min() ** 3,
            f"the space around the objects, which span {2 / wavelength:.3g} wavelengths. Use smaller or "
            f"closer objects, make a wide plate a Slab, {shorter}",
        )
    ]
    if len(layout.interfaces):
        height = np.ptp(ring_heights(layout, plan))
        faces = _ON_A_SQUARE * area / plan.interface_sizes**2
        title = layout.background.layers.title
        finest = int(plan.interface_sizes.argmin())
        widths = np.diff(layout.interfaces, prepend=-np.inf, append=np.inf)[finest : finest + 2]
        found += [
            Driver(
                _IN_A_CUBE * area * height / min(plan.facet_size, plan.layer_sizes.min()) ** 3,
                f"the height of {height * unit:.3g} over which the mesh must hold the objects and every face "
                "of the slabs. Make a thick slab a half space, and drop slabs that no light reaches",
            ),
            Driver(
                faces.sum(),
                f"the {len(faces)} face(s) of the slabs, with elements down to "
                f"{plan.interface_sizes[finest] * unit:.3g} between {title(finest)} and "
                f"{title(finest + 1)}, where they follow the "
                + (
                    "thin layer"
                    if 10 * widths.min() < plan.interface_sizes[finest]
                    else "wavelength or skin depth"
                )
                + ". Use fewer or thicker slabs, or a less dense material",
            ),
        ]
    for k, (place, solid) in enumerate(zip(layout.places, solids)):
        inside = plan.volume_sizes[k]
        outside = plan.surface_sizes[k]
        widths = np.sort(extents(layout.bodies[k])) / unit
        follows = f"its wavelength or skin depth. Use a smaller object or a less dense material, {shorter}"
        if outside > 0.1 * min(widths[1], 8 * widths[0]):
            follows = f"its form. Use fewer objects than {len(solids)}" * (len(solids) > 1) or "its form"
            follows += ". Make a wide plate a Slab" * bool(widths[1] > 8 * widths[0])
        found += [
            Driver(
                _IN_A_CUBE * sum(each.mass for each in solid.solids) / inside**3,
                f"the wavelength inside object {place}, which asks for elements of {inside * unit:.3g}. Use "
                f"a smaller object or a less dense material, {shorter}",
            ),
            Driver(
                _ON_A_SQUARE * sum(face.mass for face in solid.faces) / outside**2,
                f"the surface of object {place}, where elements of {outside * unit:.3g} follow {follows}",
            ),
        ]
    octaves = np.log2(plan.surface_sizes.min() / plan.spots[:, 3]).clip(0)
    finest_spot = plan.spots[plan.spots[:, 3].argmin()]
    where = ", ".join(f"{x:.3g}" for x in layout.physical(finest_spot[:3]).round(12))
    found.append(
        Driver(
            _IN_AN_OCTAVE * octaves.sum(),
            f"the refinement at {np.count_nonzero(octaves)} narrow gap(s) between emitters and surfaces, or "
            f"between surfaces, with elements down to {finest_spot[3] * unit:.3g} at ({where}). Widen the "
            "gaps, or use fewer emitters",
        )
    )
    return found


def explain(found: list[Driver], tetrahedra: int = 0, facets: int = 0, shells: int = 0) -> str:
    """A few sentences for a refusal. The counts are those of the mesh, as far as it is made."""
    cause = max(found).cause
    if tetrahedra > _UNEXPLAINED * sum(each.elements for each in found):
        cause = (
            "short edges or tight curves on the objects. Remove small features, or round edges more widely"
        )
    if _PRISM * facets * shells > tetrahedra:
        cause = (
            f"the PML, which takes {shells} layers of {facets} prisms to reach from the near field to the "
            "longest wave. Raise the lowest frequency"
        )
    return f"Most of it is due to {cause}. A larger Scene(accuracy=...) takes less, too."


def require_room(elements: float, degree: int, cure: str) -> None:
    """A low estimate. Nested dissection fills n^(4/3) entries, and each element adds a dense block."""
    unknowns, block = elements * (1 + (degree + 1) ** 3 / 2), (degree + 1) * (degree + 2) * (degree + 3) / 2
    size = 8 * 15 * unknowns ** (4 / 3) + 30 * elements * block**2
    require_memory(size, f"A mesh with at least {elements:,.0f} elements", cure)
