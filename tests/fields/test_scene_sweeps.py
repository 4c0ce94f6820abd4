"""Full solves through executors, and the cache that keeps them."""

import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import qutip_mln as mln
from qutip_mln._fields.fem.full.elements import Elements

pytest.importorskip("ngsolve")
pytestmark = pytest.mark.fem3d

FREQUENCIES = np.linspace(1, 1.4, 40)
FEW = [0, 20, 39]


def sweep(damping=0.1, which=slice(None), **options):
    def metal(omega):
        """A local function cannot be pickled, so no worker may need it."""
        return 1 - 4 / (omega * (omega + 1j * damping))

    scene = mln.Scene([mln.Sphere((0, 0, 0), 0.5, metal)], solver="full", accuracy=0.2, order=2)
    return mln.decay_rates(scene, mln.Emitter((0, 0, 1), 1, (0, 0, 1)), FREQUENCIES[which], **options).total


@pytest.fixture(scope="module")
def serial():
    return sweep()


@pytest.fixture
def solves(monkeypatch):
    """The frequencies of the full solves in this process."""
    seen, solve = [], Elements.solve

    def counted(self, masses, loads):
        seen.append((self.degree, masses[0, 0]))
        return solve(self, masses, loads)

    monkeypatch.setattr(Elements, "solve", counted)
    return seen


class FailsOnce(Executor):
    calls = 0

    def submit(self, function, *arguments):
        future, self.calls = Future(), self.calls + 1
        if self.calls == 2:
            future.set_exception(OSError("the node is gone"))
        else:
            future.set_result(function(*arguments))
        return future


def test_an_interrupted_sweep_resumes_and_repeats_no_solve(serial, solves, tmp_path):
    with pytest.raises(OSError, match="node is gone"):
        sweep(executor=FailsOnce(), cache=tmp_path)
    assert len(list(tmp_path.glob("*.npy"))) == len(solves) == 3
    resumed = sweep(cache=tmp_path)
    assert np.allclose(resumed, serial, rtol=4e-3)
    assert len(set(solves)) == len(solves) == len(list(tmp_path.glob("*.npy")))

    solves.clear()
    assert np.allclose(sweep(cache=tmp_path), resumed, rtol=1e-4)
    assert not solves

    path = min(tmp_path.glob("*.npy"))
    path.write_bytes(path.read_bytes()[:1000])
    assert np.allclose(sweep(cache=tmp_path), serial, rtol=4e-3)
    assert solves


@pytest.mark.slow
def test_threads_show_progress_and_another_material_ignores_the_cache(serial, solves, tmp_path, capsys):
    with ThreadPoolExecutor(2) as pool:
        assert np.allclose(
            sweep(which=FEW, executor=pool, cache=tmp_path, progress_bar="text"), serial[FEW], rtol=4e-3
        )
    assert "Total run time" in capsys.readouterr().out
    solves.clear()
    assert not np.allclose(sweep(0.2, FEW, cache=tmp_path), serial[FEW], rtol=0.1)
    assert len(solves) >= 2


@pytest.mark.slow
def test_a_dask_cluster_survives_the_death_of_a_worker(serial, solves, tmp_path):
    distributed = pytest.importorskip("distributed")
    grave = tmp_path / "died"

    def mortal(function, *arguments):
        try:
            grave.touch(exist_ok=False)
        except FileExistsError:
            return function(*arguments)
        os._exit(1)

    class Risky(Executor):
        def submit(self, function, *arguments):
            return cluster_executor.submit(mortal, function, *arguments)

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, local_directory=tmp_path, **loopback
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        cluster_executor = client.get_executor()
        assert np.allclose(sweep(which=FEW, executor=Risky()), serial[FEW], rtol=4e-3)
    assert grave.exists()
    assert not solves
