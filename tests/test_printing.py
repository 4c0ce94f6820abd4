"""Progress lines, summaries and warnings."""

import io
import sys
import threading
import time

import pytest

import qutip_mln as mln
from qutip_mln import _progress
from qutip_mln._errors import warn_accuracy
from qutip_mln._progress import reported, step, track, working
from qutip_mln._summary import Summarised, plain_text


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 0.01)


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 1000.0)


@reported("solving")
def solve(seconds=0.0, *, progress_bar="auto"):
    for _ in track(range(2), 2, "auto", "sweeping"):
        with working("refining"):
            for _ in track(range(2), 2, "text"):
                time.sleep(seconds)
    with step("finishing"):
        time.sleep(seconds)
    return 7


def test_short_work_prints_nothing(patient, capsys):
    assert solve() == 7
    assert list(track("ab", 2, "auto")) == ["a", "b"]
    assert capsys.readouterr() == ("", "")


def test_false_silences_all_that_is_inside(impatient, capsys):
    solve(0.02, progress_bar=False)
    assert capsys.readouterr() == ("", "")


def test_nested_work_makes_one_report_that_ends_with_done(impatient, capsys):
    solve(0.02)
    *lines, last = capsys.readouterr().out.splitlines()
    assert last.startswith("qutip-mln: done solving")
    assert all("] solving" in line and "done" not in line for line in lines)
    assert any("solving > sweeping, 1 of 2" in line and "refining" in line for line in lines)


@pytest.mark.parametrize("style", ["text", "enhanced", True])
def test_qutips_bars_give_the_total_time_once_and_last(patient, capsys, style):
    solve(progress_bar=style)
    out = capsys.readouterr().out
    assert out.count("100") == 1 + out.splitlines()[-1].count("100")
    assert out.count("Total run time") == 1 and "Total run time" in out.splitlines()[-1]


def test_a_line_appears_in_the_middle_of_one_long_call(impatient, monkeypatch):
    heard = threading.Event()

    class Console(io.StringIO):
        def write(self, text):
            if "factorising" in text and threading.current_thread() is not threading.main_thread():
                heard.set()

    monkeypatch.setattr(sys, "stdout", Console())
    with working("solving"), step("factorising"):
        assert heard.wait(30)


def test_a_call_that_holds_the_interpreter_is_announced_beforehand(patient, capsys):
    with working("solving"):
        with step("meshing", seconds=1):
            assert not capsys.readouterr().out
        with step("factorising", seconds=2000):
            assert "solving > factorising" in capsys.readouterr().out


def test_interrupted_work_is_not_done_and_leaves_nothing_behind(patient, capsys):
    with pytest.raises(KeyboardInterrupt), working("solving", seconds=2000):
        kept = track(range(3), 3, "auto")
        next(kept)
        raise KeyboardInterrupt
    assert "done" not in capsys.readouterr().out
    solve()
    assert not capsys.readouterr().out
    for thread in threading.enumerate():
        if thread.name == "qutip-mln progress":
            thread.join(30)
            assert not thread.is_alive()


def test_a_loop_of_unknown_length_reports_on_itself(impatient, capsys):
    for _ in track(range(3), None, "auto", "solving"):
        time.sleep(0.02)
    out = capsys.readouterr().out
    assert "solving, 1 so far" in out and "done solving" in out


@pytest.mark.parametrize("style", ["bar", 3, ["text"]])
def test_a_wrong_style_is_named(style):
    with pytest.raises(ValueError, match="progress_bar must be"):
        solve(progress_bar=style)


class Line(Summarised):
    def _describe(self, show):
        u = mln.units
        band = show.frequency.span(1.5 * u.eV, 1.5 * u.eV + 2 * u.ueV)
        return f"{band}, Γ = {show.rate(2 / u.ns)} → {show.time(3 * u.ns)} at {show.length(40 * u.nm)}"


def test_summaries_take_lab_units_and_are_ascii():
    text = Line().summary(time_unit="ns", frequency_unit="eV", length_unit="µm")
    assert text == "1.5 to 1.500002 eV, Gamma = 2 /ns -> 3 ns at 0.04 um"
    assert repr(Line()).endswith("-> 899377 at 0.04")
    assert plain_text("Im ε ≥ 0 in 金.yml") == "Im epsilon >= 0 in \\u91d1.yml"
    with pytest.raises(ValueError, match="frequency_unit"):
        Line().summary(frequency_unit="nm")


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", "Im epsilon"), ("utf-8", "Im ε")])
def test_warnings_are_spelt_out_where_the_console_needs_it(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), encoding))
    with pytest.warns(mln.AccuracyWarning, match=shown):
        warn_accuracy("Im ε is negative.")
