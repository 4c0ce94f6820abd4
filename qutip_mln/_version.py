"""The version, and the entry that ``qutip.about()`` prints."""

__version__ = "0.1.0"


def version() -> tuple[str, str]:
    return "qutip-mln", __version__
