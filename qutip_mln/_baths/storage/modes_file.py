"""The file format of saved modes, as docs/file-format.md describes it."""

import os
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks
from ..._checks import Array
from ..._fields.emitter import check_emitters
from ..._fields.interface import FAMILIES, Structure
from ..._io.zip_container import damaged, read_archive, write_archive
from ..._numerics.panel_series import NODES, PanelSeries
from ..._version import __version__
from ..continuum.chain import ChainWindow
from ..continuum.windows import Extent, Filter, Window, Windows
from ..counter_rotating import CounterRotating
from ..discrete.discrete_bath import DiscreteBath
from ..mode_data import ModeData
from ..pseudomodes.fit_data import FitData
from ..pseudomodes.network import Network
from ..validity import Validity
from .json_values import NotStorable, decode, encode

FORMAT, FIT_FORMAT, VERSION = "qutip-mln modes", "qutip-mln pseudomodes", 2


def write(data: ModeData | FitData, path: str | os.PathLike[str]) -> None:
    arrays: dict[str, Array] = {}
    try:
        structure, reason = encode(data.structure, arrays), data.why_no_structure
    except NotStorable as error:
        arrays, structure = {}, None
        reason = f"it holds your own code ({error}), and a file of modes stores no code"
    name, entries = (
        (FIT_FORMAT, _fit_entries(data)) if isinstance(data, FitData) else (FORMAT, _entries(data))
    )
    document = {"format": name, "version": VERSION, "written_by": f"qutip-mln {__version__}"}
    document |= {name: encode(value, arrays) for name, value in entries.items()}
    write_archive(Path(path), document | {"structure": structure, "why_no_structure": reason}, arrays)


def _fit_entries(data: FitData) -> dict[str, Any]:
    names = (
        "emitters",
        "tol",
        "error",
        "mesh_error",
        "ambiguity",
        "band",
        "automatic_band",
        "sampled",
        "widths",
    )
    matrices = {"hamiltonian": data.network.hamiltonian, "jumps": data.network.jumps}
    return matrices | {name: getattr(data, name) for name in names}


def _entries(data: ModeData) -> dict[str, Any]:
    validity = data.validity
    return {
        "frame": validity.frame,
        "band": validity.band,
        "automatic_band": validity.automatic,
        "duration": validity.duration,
        "families": validity.families,
        "tol": validity.tol,
        "band_error": data.band_error,
        "mesh_error": data.mesh_error,
        "modes": data.bath,
        "out_of_band": data.out_of_band,
        "by_family": list((data.by_family or {}).items()),
        "by_destination": list((data.by_destination or {}).items()),
        "emitter_frequencies": data.emitter_frequencies,
        "emitters": data.emitters,
        "windows": data.windows and _window_entries(data.windows),
        "target": validity.target,
        "has_band": not data.is_outline,
        "counter_rotating": data.counter_rotating,
    }


def _window_entries(windows: Windows) -> tuple[Any, ...]:
    items = []
    for window in windows.items:
        chain = (window.order, window.fine_edges) if isinstance(window, ChainWindow) else ()
        items.append((astuple(window.extent), window.self_energy, list(window.channels.items()), *chain))
    return items, windows.height, windows.error, windows.ambiguity


def _windows(entries: tuple[Any, ...], count: int) -> Windows:
    def series(edges: Array, coefficients: Array, rows: int = count) -> PanelSeries:
        if coefficients.shape not in [(len(edges) - 1, terms, rows, count) for terms in (2, NODES)]:
            raise ValueError("a series does not fit its panels or the emitters")
        return PanelSeries(
            _checks.finite_vector("edges", edges), _checks.finite_array("series", coefficients, complex)
        )

    def channel(asymptote: Array, variation: Any, scale: float, sizes: Array) -> Filter:
        asymptote, sizes = (
            _matrix("asymptote", asymptote, (count, count)),
            _checks.finite_vector("sizes", sizes),
        )
        return Filter(asymptote, variation and series(*variation), _checks.positive("scale", scale), sizes)

    def window(extent: Array, self_energy: tuple[Array, Array], channels: Any, *chain: Array) -> Window:
        checked = Extent(*_checks.finite_vector("extent", extent).tolist())
        filters = {str(name): channel(*parts) for name, parts in channels}
        if not chain:
            return Window(checked, series(*self_energy), filters)
        order, edges = chain
        if sorted(order.tolist()) != list(range(count)):
            raise ValueError("a chain does not list each emitter once")
        edges = _checks.finite_vector("edges", edges)
        return ChainWindow(
            checked, series(*self_energy, 3), filters, order=order.astype(int), fine_edges=edges
        )

    items = [window(*parts) for parts in entries[0]]
    if not items:
        raise ValueError("there is no window")
    return Windows(tuple(items), *_checks.finite_vector("windows", entries[1:]).tolist())


def read(path: str | os.PathLike[str]) -> Any:
    """ModeData or FitData."""
    document, members = read_archive(Path(path))
    if not isinstance(document, dict) or document.get("format") not in (FORMAT, FIT_FORMAT):
        raise ValueError(f"{path} is not a file of qutip-mln modes. load_modes reads what Modes.save writes.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than version {VERSION} of this release. "
            "Upgrade qutip-mln to read it."
        )
    try:
        _checks.integer("version", version, 1)
        build = _data if document["format"] == FORMAT else _fit_data
        return build({name: decode(value, members) for name, value in document.items()})
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise damaged(Path(path), error) from None


def _data(entries: dict[str, Any]) -> ModeData:
    frequencies = _checks.finite_vector("emitter_frequencies", entries["emitter_frequencies"])
    count = len(frequencies)
    low, high = _checks.finite_vector("band", entries["band"]).tolist()
    duration, families = float(entries["duration"]), entries["families"]
    emitters = check_emitters(entries["emitters"]) if entries["emitters"] else ()
    structure = entries["structure"]
    if not duration > 0 or not families or not set(families) <= set(FAMILIES):
        raise ValueError("the duration or the families are not valid")
    if structure is not None and not (isinstance(structure, Structure) and len(emitters) == count):
        raise ValueError("the structure and the emitters do not fit")

    def bath(pair: tuple[Array, Array]) -> DiscreteBath:
        detunings = _checks.finite_array("detunings", pair[0]).ravel()
        return DiscreteBath(detunings, _matrix("couplings", pair[1], (count, len(detunings))))

    tol = _checks.positive("tol", entries["tol"])
    frame = _checks.real("frame", entries["frame"])
    target = entries.get("target") and _checks.positive("target", entries["target"])
    is_outline = not entries.get("has_band", True)
    if is_outline and not entries["windows"]:
        raise ValueError("there is neither a band nor a window")
    return ModeData(
        validity=Validity(
            (low, high), duration, families, tol, frame, bool(entries["automatic_band"]), target
        ),
        bath=bath(entries["modes"]),
        emitter_frequencies=frequencies,
        out_of_band=_matrix("out_of_band", entries["out_of_band"], (count, count)),
        band_error=float(entries["band_error"]),
        mesh_error=float(entries["mesh_error"]),
        emitters=emitters,
        structure=structure,
        why_no_structure=str(entries["why_no_structure"]),
        by_family={str(name): bath(pair) for name, pair in entries["by_family"]},
        by_destination={str(name): bath(pair) for name, pair in entries["by_destination"]},
        windows=_windows(entries["windows"], count) if entries.get("windows") else None,
        is_outline=is_outline,
        counter_rotating=_counter_rotating(entries.get("counter_rotating"), count),
    )


def _counter_rotating(entries: tuple[Array, ...] | None, count: int) -> CounterRotating | None:
    if entries is None:
        return None
    shapes = (count,), (count,), (count, count), (count, count)
    return CounterRotating(*map(_matrix, CounterRotating._fields, entries, shapes))


def _fit_data(entries: dict[str, Any]) -> FitData:
    emitters, structure = check_emitters(entries["emitters"]), entries["structure"]
    size, widths = len(entries["hamiltonian"]), _checks.finite_vector("widths", entries["widths"])
    hamiltonian = _matrix("hamiltonian", entries["hamiltonian"], (size, size)).astype(complex)
    if not size >= len(emitters) == len(widths) or not (hamiltonian == hamiltonian.conj().T).all():
        raise ValueError("the Hamiltonian is not Hermitian, or does not fit the emitters")
    if not isinstance(structure, Structure | None):
        raise ValueError("the structure is not valid")
    jumps = _matrix("jumps", entries["jumps"], (len(entries["jumps"]), size)).astype(complex)
    return FitData(
        network=Network(len(emitters), hamiltonian, jumps),
        emitters=emitters,
        structure=structure,
        tol=_checks.positive("tol", entries["tol"]),
        error=float(entries["error"]),
        mesh_error=float(entries["mesh_error"]),
        band=_checks.frequency_band(entries["band"]),
        automatic_band=bool(entries["automatic_band"]),
        sampled=_checks.frequency_band(entries["sampled"]),
        widths=widths,
        ambiguity=float(entries["ambiguity"]),
        why_no_structure=str(entries["why_no_structure"]),
    )


def _matrix(name: str, value: Array, shape: tuple[int, ...]) -> Array:
    matrix = _checks.finite_array(name, value, complex if np.iscomplexobj(value) else float)
    if matrix.shape != shape:
        raise ValueError(f"{name} has the shape {matrix.shape}, not {shape}")
    return matrix
