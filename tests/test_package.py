import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import qutip

import qutip_mln as mln

PACKAGE = Path(mln.__file__).parent
CLASSICAL = ["_numerics", "_io", "_materials", "_fields"]


@pytest.mark.parametrize(("stages", "loads_qutip"), [(CLASSICAL, False), (["_models"], True)])
def test_the_classical_stages_load_without_qutip(stages, loads_qutip):
    # A bare package stands in for ours, whose own import registers the integrators with QuTiP.
    program = """
import importlib, pkgutil, sys, types
package = sys.modules["qutip_mln"] = types.ModuleType("qutip_mln")
package.__path__ = [sys.argv[1]]
for stage in sys.argv[2:]:
    for module in pkgutil.walk_packages([f"{sys.argv[1]}/{stage}"], f"qutip_mln.{stage}."):
        importlib.import_module(module.name)
print("qutip" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", program, PACKAGE, *stages], capture_output=True, text=True)
    assert run.stdout.strip() == str(loads_qutip), run.stderr


def test_the_public_names_are_the_listed_ones():
    assert {name for name in dir(mln) if not name.startswith("_")} == set(mln.__all__) - {"__version__"}
    documented = {name for name in mln.__all__ if getattr(mln, name).__doc__}
    assert documented == set(mln.__all__)


def test_importing_changes_no_setting_and_loads_no_extra():
    program = """
import sys, matplotlib, qutip
def settings():
    return dict(dict.items(matplotlib.rcParams)), dict(qutip.settings.core.options)
before, modules = settings(), set(sys.modules)
import qutip_mln
assert settings() == before
assert not {"ngsolve", "netgen", "yaml", "matplotlib.pyplot"} & (set(sys.modules) - modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_qutip_lists_us_and_we_ship_types(capsys):
    qutip.about()
    assert f"qutip-mln: {mln.__version__}" in capsys.readouterr().out
    assert (PACKAGE / "py.typed").exists()


def public_callables():
    for value in [getattr(mln, name) for name in mln.__all__] + list(vars(mln.units).values()):
        if getattr(value, "__module__", "").startswith("qutip_mln") and callable(value):
            members = inspect.getmembers(value, callable) if inspect.isclass(value) else []
            yield from (member for name, member in members if not name.startswith("_"))
            yield value


def test_help_shows_short_signatures():
    """An annotation must stay as it is written, and not expand into the private names behind it."""
    ours = [
        each for each in public_callables() if (getattr(each, "__module__", "") or "").startswith("qutip_mln")
    ]
    signatures = [
        str(inspect.signature(each))
        for each in ours
        if each not in (mln.AccuracyWarning, mln.ConvergenceError)
    ]
    assert len(signatures) > 150
    assert [text for text in signatures if "numpy." in text or "qutip_mln." in text] == []
