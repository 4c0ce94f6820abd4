import io
import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import ATOM, cavity, narrow_band_modes, random_emitters, random_modes, random_stack

import qutip_mln as mln

TIMES = np.linspace(0, 3, 7)
VERSION_1 = Path(__file__).parents[1] / "version_1"


def reloaded(modes, folder):
    modes.save(folder / "saved")
    return mln.load_modes(folder / "saved")


def rewritten(path, change):
    with zipfile.ZipFile(VERSION_1 / "cavity.modes") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["modes.json"])
    change(document, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"modes.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    return path


def test_loaded_modes_give_the_same_of_everything(tmp_path):
    rng = np.random.default_rng(0)
    modes = narrow_band_modes(
        random_stack(rng, (True, False)), random_emitters(rng, 2), duration=3, band=(45, 56)
    )
    loaded = reloaded(modes, tmp_path)
    for name in ("band", "duration", "families", "band_error", "mesh_error", "emitters", "structure"):
        assert getattr(loaded, name) == getattr(modes, name)
    ours, again = (mln.TavisCummings(m, 2).evolve("ee", TIMES) for m in (modes, loaded))
    assert_array_equal(again.populations, ours.populations)
    assert_allclose(again.intensity([0.1]), ours.intensity([0.1]), atol=1e-12)
    for name in ("BA", "MA", "right", "slab 1"):
        assert_allclose(again.photons(name), ours.photons(name), atol=1e-12)
    assert os.listdir(tmp_path) == ["saved"]


def test_own_couplings_and_no_modes_at_all(tmp_path):
    for modes in (
        random_modes(np.random.default_rng(1), 2, 3)[0],
        mln.find_modes(mln.Stack(), [ATOM], duration=1, families="MA"),
    ):
        loaded = reloaded(modes, tmp_path)
        assert_array_equal(loaded.couplings, modes.couplings)
        assert repr(loaded) == repr(modes)


def test_a_users_function_is_left_out_and_the_message_says_so(tmp_path):
    def my_glass(omega):
        return 2 + 0.3j

    modes = mln.find_modes(mln.Stack([mln.Slab(0.1, 0.2, my_glass)]), [ATOM], duration=3)
    ours, again = (mln.TavisCummings(m).evolve("e", TIMES) for m in (modes, reloaded(modes, tmp_path)))
    assert_allclose(again.budget()["MA"], ours.budget()["MA"])
    with pytest.raises(ValueError, match="my_glass"):
        again.field(0.0)


def test_a_version_1_file_opens_whole():
    loaded = mln.load_modes(VERSION_1 / "cavity.modes")
    assert (loaded.structure, loaded.emitters, loaded.band, loaded.duration) == (
        cavity(1.255e7),
        (ATOM,),
        (45, 55),
        3,
    )
    fresh = mln.find_modes(cavity(1.255e7), [ATOM], duration=3, band=(45, 55))
    old, new = (mln.TavisCummings(modes).evolve("e", TIMES) for modes in (loaded, fresh))
    assert_allclose(old.populations, new.populations, atol=1e-7)
    assert_allclose(old.photons("slab 0"), new.photons("slab 0"), atol=1e-7)
    assert_allclose(old.field(0.1), new.field(0.1), atol=1e-7)


@pytest.mark.parametrize(
    ("name", "kind", "population_when_saved"),
    [
        ("materials", mln.Stack, 0.9422137289),
        ("green", mln.GreenTable, 0.9230250491),
        ("density", mln.SpectralDensityTable, 0.9177401264),
        ("purcell", mln.PurcellTable, 0.8181721885),
        ("fields", mln.FieldTable, 0.8930398005),
        ("scene", mln.Scene, 0.8498163482),
    ],
)
def test_every_stored_class_of_version_1_opens(name, kind, population_when_saved):
    loaded = mln.load_modes(VERSION_1 / f"{name}.modes")
    assert isinstance(loaded.structure, kind)
    assert mln.TavisCummings(loaded).evolve("e", [0, 1]).populations[0, 1] == pytest.approx(
        population_when_saved
    )
    if kind is not mln.Scene:
        again = narrow_band_modes(loaded.structure, loaded.emitters, duration=1, band=loaded.band)
        assert mln.TavisCummings(again).evolve("e", [0, 1]).populations[0, 1] == pytest.approx(
            population_when_saved, abs=1e-5
        )


def test_a_failed_save_keeps_the_earlier_file(tmp_path, monkeypatch):
    path = tmp_path / "saved"
    path.write_bytes(b"earlier")

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        mln.Modes([50], [50], [[1]]).save(path)
    assert path.read_bytes() == b"earlier" and os.listdir(tmp_path) == ["saved"]


def test_cut_and_damaged_files(tmp_path):
    content, path = (VERSION_1 / "cavity.modes").read_bytes(), tmp_path / "cut"
    for broken in (
        b"",
        content[:3],
        content[: len(content) // 2],
        content[:-1],
        content[:90] + bytes(9) + content[99:],
    ):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="cut short or damaged"):
            mln.load_modes(path)


def test_foreign_and_newer_files(tmp_path):
    np.savez(tmp_path / "other.npz", a=1)
    (tmp_path / "table.txt").write_text("1 2 3")
    for name in ("other.npz", "table.txt"):
        with pytest.raises(ValueError, match="not a file of qutip-mln modes"):
            mln.load_modes(tmp_path / name)
    with pytest.raises(ValueError, match="version 3.*Upgrade"):
        mln.load_modes(rewritten(tmp_path / "newer", lambda document, _: document.update(version=3)))


def with_objects(document, members):
    stream = io.BytesIO()
    np.save(stream, np.array([{}]), allow_pickle=True)
    members["0.npy"] = stream.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_objects, "other than numbers"),
        (lambda document, _: document.update(structure={"class": "Path", "fields": {}}), "unknown entry"),
        (lambda document, _: document.pop("band"), "'band' is missing"),
        (lambda document, _: document.update(out_of_band=[1, 2]), "shape"),
    ],
)
def test_only_plain_data_load(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        mln.load_modes(rewritten(tmp_path / "changed", change))
