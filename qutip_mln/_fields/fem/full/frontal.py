"""A multifrontal solver for the symmetric matrices of high-order elements.

The elements are halved again and again (nested dissection). Each group eliminates the unknowns that no other
group shares, in one dense front

    [A  Bᵀ]        W = A⁻¹Bᵀ,
    [B  C ],       S = C − B W,

and hands S to its parent. Nearly all the work is in dense matrix products, so it runs at the speed of BLAS,
and on its threads. NGSolve's own factorisation is several times slower here, and does not pivot.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse import csgraph

from ...._checks import Array

_LEAF = 400  # unknowns of a group that is not halved: fewer save arithmetic, and cost more calls
_HELD = 0.2  # fraction of a group that is held at each end of a cut: less gives smaller, more uneven cuts
_FEW = 24  # elements that are cut by a plane, since the least cut would cost more to find than it saves
_STRIP = 192  # columns in one product: wider strips run faster, and compute more of the unused half


class Front(NamedTuple):
    """Unknowns are numbered in the order of their elimination."""

    start: int
    stop: int
    """Those from `start` to `stop` are eliminated here."""
    rim: Array
    """The later unknowns that they meet, ascending."""
    children: int
    """How many of the fronts before it hand their S to this one."""


class Dissection:
    """An order of elimination, from the unknowns and the centre [element, 3] of each element."""

    def __init__(self, unknowns: Sequence[Array], centres: Array, size: int) -> None:
        starts = np.cumsum([0, *map(len, unknowns)])
        table = sparse.csr_array(
            (np.ones(starts[-1], np.int32), np.concatenate(unknowns), starts), (len(centres), size)
        )
        shared = sparse.csr_array(table @ table.T)
        users, groups = np.bincount(table.indices, minlength=size), []

        def visit(elements: Array) -> tuple[Array, Array]:
            """The group's unknowns that others share, and how many of its elements use each."""
            held = np.concatenate([unknowns[k] for k in elements])
            counts: Array = np.ones(len(held))
            halves = []
            if len(elements) > 1 and len(np.unique(held)) > _LEAF:
                first = _halve(shared[elements][:, elements], centres[elements])
                halves = [visit(elements[first]), visit(elements[~first])]
                held, counts = map(np.concatenate, zip(*halves))
            held, index = np.unique(held, return_inverse=True)
            counts = np.bincount(index, counts)
            own = counts == users[held]
            groups.append((held[own], held[~own], len(halves)))
            return held[~own], counts[~own]

        visit(np.arange(len(centres)))
        # Unknowns that the same groups share become neighbours, so that S moves in a few long blocks.
        first_use = np.full(size, len(groups))
        for k, (_, rim, _) in reversed(list(enumerate(groups))):
            first_use[rim] = k
        self.order = np.concatenate([own[np.argsort(first_use[own], kind="stable")] for own, _, _ in groups])
        numbers = np.empty(size, int)
        numbers[self.order] = np.arange(len(self.order))
        ends = pairwise(np.cumsum([0, *(len(own) for own, _, _ in groups)]).tolist())
        self.fronts = [
            Front(*end, np.sort(numbers[rim]), count) for end, (_, rim, count) in zip(ends, groups)
        ]

    def entries(self) -> float:
        """The most numbers that a factorisation holds at one time."""
        kept, most, waiting = 0, 0, list[int]()
        for start, stop, rim, children in self.fronts:
            whole, rest = (n * (n + min(n, _STRIP)) // 2 for n in (stop - start + len(rim), len(rim)))
            most = max(most, kept + sum(waiting) + whole)
            kept += whole - rest
            waiting[len(waiting) - children :] = [rest]
        return float(most)


def _halve(shared: sparse.csr_array, centres: Array) -> Array:
    """A mask of about half of the elements that shares few unknowns with the rest."""
    links, offsets = shared.tocoo(), centres - centres.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]
    count, cuts = len(centres), []
    for axis in [*axes, *np.eye(3)] if count > _FEW else axes[:2]:
        ranks = np.argsort(np.argsort(offsets @ axis, kind="stable"))
        cuts.append(_least_cut(links, ranks) if count > _FEW else ranks < count // 2)
    return min(cuts, key=lambda cut: links.data[cut[links.row] & ~cut[links.col]].sum() / cut.var())


def _least_cut(links: sparse.coo_array, ranks: Array) -> Array:
    """The least cut between the elements of lowest and of highest rank, from the largest flow."""
    held = int(_HELD * len(ranks))
    nodes = (ranks - held).clip(0, len(ranks) - 2 * held).astype(np.int32)
    sink = int(nodes.max())
    apart = nodes[links.row] != nodes[links.col]
    graph = sparse.csr_matrix(
        (links.data[apart], (nodes[links.row[apart]], nodes[links.col[apart]])), (sink + 1, sink + 1)
    )
    spare = graph - csgraph.maximum_flow(graph, 0, sink).flow
    return np.isin(nodes, csgraph.breadth_first_order(spare > 0, 0, return_predecessors=False))


class Factors:
    """Of the matrix `lower` + `lower`ᵀ, in numbers of the type `kind`."""

    def __init__(self, dissection: Dissection, lower: sparse.csr_array, kind: type) -> None:
        self._order, self._kind = dissection.order, kind
        self._getrf, self._getrs = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), dtype=kind)
        self._gemm = scipy.linalg.get_blas_funcs("gemm", dtype=kind)
        # Gradients weigh far less than other fields in a small element. Pivots are chosen on equal terms.
        sizes = 2 * np.abs(lower.diagonal()[self._order])
        self._scales = np.where(sizes > 0, sizes, 1) ** -0.5
        numbers = np.zeros(lower.shape[0], np.int32)
        numbers[self._order] = np.arange(len(self._order))
        rows, columns = np.repeat(numbers, np.diff(lower.indptr)), numbers[lower.indices]
        values: Array = (lower.data * (self._scales[rows] * self._scales[columns])).astype(kind)
        values[rows == columns] *= 2
        matrix = sparse.csc_array(
            (values, (np.maximum(rows, columns), np.minimum(rows, columns))), lower.shape
        )
        del rows, columns, values
        self._steps: list[tuple[slice, Array, Array, Array, Array]] = []
        waiting: list[tuple[Array, list[Array]]] = []
        for front in dissection.fronts:
            members = np.concatenate([np.arange(front.start, front.stop), front.rim])
            strips = _gather(front, members, matrix, [waiting.pop() for _ in range(front.children)])
            while strips and len(strips[0]) > len(front.rim):
                self._eliminate(members[-len(strips[0]) :], strips.pop(0), strips)
            waiting.append((front.rim, strips))

    def _eliminate(self, members: Array, strip: Array, later: list[Array]) -> None:
        """Take `strip` as [A; B], and turn the `later` ones from C into S."""
        own = strip.shape[1]
        block, sides = np.tril(strip[:own]), np.asfortranarray(strip[own:].T)
        factors, pivots, _ = self._getrf((block + np.tril(block, -1).T).T, overwrite_a=True)
        weights = self._getrs(factors, pivots, sides)[0] if later else sides
        for target in later:
            rest = slice(-len(target), None)
            self._gemm(
                -1, sides[:, rest], weights[:, rest][:, : target.shape[1]], 1, target, 1, overwrite_c=1
            )
        self._steps.append((slice(members[0], members[0] + own), members[own:], factors, pivots, weights))

    def solve(self, loads: Array) -> Array:
        """x[unknown, column]. Unknowns of no element come out zero."""
        x = loads[self._order] * self._scales[:, None]
        sizes = np.maximum(np.abs(x).max(axis=0), 1e-300)
        x = (x / sizes).astype(self._kind)
        for own, rim, factors, pivots, weights in self._steps:
            if len(rim):
                x[rim] -= self._gemm(1, weights, x[own], trans_a=1)
            x[own] = self._getrs(factors, pivots, x[own])[0]
        for own, rim, _, _, weights in reversed(self._steps):
            if len(rim):
                x[own] -= self._gemm(1, weights, x[rim])
        solution = np.zeros_like(loads)
        solution[self._order] = x * self._scales[:, None] * sizes
        return solution


def _gather(
    front: Front, members: Array, matrix: sparse.csc_array, updates: list[tuple[Array, list[Array]]]
) -> list[Array]:
    """The front's lower triangle in strips of columns, from the matrix and from each child's (rim, S)."""
    own, size = front.stop - front.start, len(members)
    edges = [*range(0, own, _STRIP), *range(own, size, _STRIP), size]
    strips = [np.zeros((size - low, high - low), matrix.dtype, order="F") for low, high in pairwise(edges)]
    for low, strip in zip(range(0, own, _STRIP), strips):
        starts = matrix.indptr[front.start + low :][: strip.shape[1] + 1]
        entries, columns = slice(starts[0], starts[-1]), np.repeat(np.arange(strip.shape[1]), np.diff(starts))
        strip[np.searchsorted(members[low:], matrix.indices[entries]), columns] = matrix.data[entries]
    for unknowns, sources in updates:
        places = np.searchsorted(members, unknowns)
        homes, jumps = np.searchsorted(edges, places, "right") - 1, np.diff(places, prepend=-2) > 1
        breaks = jumps | (np.diff(homes, prepend=-1) > 0) | (np.arange(len(places)) % _STRIP == 0)
        for low, high in pairwise([*np.flatnonzero(breaks).tolist(), len(places)]):
            rows, skip = places[low:] - edges[homes[low]], low % _STRIP
            target = strips[homes[low]][:, rows[0] : rows[0] + high - low]
            target[rows] += sources[low // _STRIP][skip:, skip : skip + high - low]
    return strips
