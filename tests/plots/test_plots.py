import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import ATOM, cavity

import qutip_mln as mln
from qutip_mln._plots.structure import mark_stack

TIMES = np.linspace(0, 2, 11)


@pytest.fixture(scope="module")
def comparison():
    yield mln.compare(cavity(1.255e7), [ATOM, mln.Emitter(0.01, 50, 0.05)], "ee", TIMES)
    plt.close("all")


def curves(ax):
    return {line.get_label(): line for line in ax.lines}


def test_a_comparison_shows_populations_and_concurrence_in_lab_units(comparison):
    fig, ax = comparison.plot(time_unit="fs")
    assert ax.figure is fig and ax.get_xlabel() == "time (fs)"
    assert_allclose(
        curves(ax)["emitter 1"].get_xydata().T,
        [TIMES / mln.units.fs, comparison.non_markovian.populations[1]],
    )
    assert_allclose(curves(ax)["concurrence 0–1"].get_ydata(), comparison.non_markovian.concurrence())
    assert_allclose(ax.lines[1].get_ydata(), comparison.markovian.populations[0])


def test_plots_of_the_light_draw_the_observables(comparison):
    result, x = comparison.non_markovian, np.linspace(-0.1, 0.1, 9)
    _, given = plt.subplots()
    assert mln.plot_field(result, x, given, length_unit="nm")[1] is given
    assert_allclose(given.collections[0].get_array(), result.intensity(x))
    assert_allclose(
        mln.plot_g2(result, 0.1, 0.1, 1, [0, 0.5])[1].lines[-1].get_ydata(), result.g2(0.1, 0.1, 1, [0, 0.5])
    )
    _, ax = mln.plot_budget(result, by="destination")
    assert ax.get_legend_handles_labels()[1] == ["emitters", "left", "right", "slab 0", "slab 1"]


def test_the_spectral_density_shows_a_sharp_line_at_its_full_height():
    _, ax = mln.plot_spectral_density(mln.find_modes(cavity(1e11), [ATOM], duration=3))
    lines = curves(ax)
    assert lines["total"].get_ydata().max() == pytest.approx(8893.906 / np.pi, rel=0.02)
    assert_allclose(lines["BA"].get_ydata() + lines["MA"].get_ydata(), lines["total"].get_ydata())


def test_mode_profiles():
    _, ax = mln.plot_mode_profiles(mln.mode_profiles(cavity(1e6), 50, np.linspace(-0.1, 0.1, 21)))
    assert_allclose(
        curves(ax)["BA from the left"].get_ydata(), curves(ax)["BA from the right"].get_ydata()[::-1]
    )


def test_wrong_units_and_objects_are_named(comparison):
    with pytest.raises(ValueError, match="time_unit"):
        comparison.plot(time_unit="eV")
    with pytest.raises(TypeError, match="non_markovian"):
        mln.plot_budget(comparison)


def bragg_mirror(layers):
    materials = mln.Dielectric(12.0), mln.Dielectric(8.7)
    return mln.Stack([mln.Slab(0.07 * n, 0.07 * (n + 1), materials[n % 2]) for n in range(layers)])


def test_many_slabs_cover_no_pixel_of_the_data():
    images = []
    for stack in mln.Stack(), bragg_mirror(130):
        fig, ax = plt.subplots()
        ax.pcolormesh([0, 9], [0, 1], [[0, 1], [1, 0]])
        mark_stack(ax, stack, 1.0, shade=False)
        fig.canvas.draw()
        images.append(np.array(fig.canvas.buffer_rgba())[::-1])
        plt.close(fig)
    top = int(ax.bbox.y1)
    assert (images[0][: top - 1] == images[1][: top - 1]).all()
    assert (images[0][top + 2 :] != images[1][top + 2 :]).any()


def test_a_half_space_is_drawn_to_the_end_of_the_axis():
    stack = mln.Stack([mln.Slab(-np.inf, 0, mln.Dielectric(2.25))])
    _, ax = mln.plot_mode_profiles(mln.mode_profiles(stack, 10, np.linspace(-1, 1, 21)))
    (patch,) = ax.patches
    left, right = ax.transData.inverted().transform(patch.get_window_extent())[:, 0]
    assert -np.inf < left < -1 and right == pytest.approx(0, abs=1e-9)
    assert ax.get_xlim() == (-1, 1)


def test_a_narrow_band_gets_a_detuning_axis():
    own, ueV = 1.3 * mln.units.eV, mln.units.ueV
    dot = mln.Emitter(0.0, own, 1e-5)
    modes = mln.find_modes(mln.Stack(), [dot], duration=1 / ueV, band=(own - 2 * ueV, own + 3 * ueV))
    _, ax = mln.plot_spectral_density(modes, frequency_unit="eV")
    assert ax.get_xlabel() == "detuning from 1.3 eV (µeV)"
    assert_allclose(ax.get_xlim(), (-2, 3), atol=0.02)
    assert_allclose(curves(ax)["total"].get_ydata(), own * 1e-10 / (2 * np.pi * ueV), rtol=1e-5)
    _, ax = mln.plot_spectral_density(modes, frequency_unit="eV", detuning=False)
    assert ax.get_xlabel() == "frequency (eV)"


def test_many_lossy_slabs_keep_the_legends_short():
    stack = mln.Stack([mln.Slab(0.07 * n, 0.07 * n + 0.03, mln.Dielectric(2 + 0.1j)) for n in range(1, 15)])
    _, ax = mln.plot_mode_profiles(mln.mode_profiles(stack, 50, np.linspace(-1, 2, 31)))
    assert len(ax.lines) == 16 and ax.get_legend_handles_labels()[1][2:] == ["MA from 14 points"]

    modes = mln.find_modes(stack, [mln.Emitter(0.0, 50.0, 0.02)], duration=2, band=(40, 60))
    _, ax = mln.plot_budget(mln.TavisCummings(modes).evolve("e", TIMES), by="destination")
    labels = ax.get_legend_handles_labels()[1]
    assert len(labels) == 10 and labels[:2] == ["emitters", "left"] and labels[-1] == "8 others"
    outline = ax.collections[-1].get_paths()[0].vertices
    assert outline[outline[:, 0] == TIMES[-1], 1].max() == pytest.approx(1, abs=1e-5)  # nothing is dropped
