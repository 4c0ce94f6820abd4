"""From a user's structure and emitters to their response."""

from collections.abc import Iterable

from .emitter import Emitter, GiantEmitter, check_emitters
from .giant import GiantResponse
from .interface import Response, Settings, Structure, check_structure, respond_at_points
from .observed import ObservedResponse


def respond(
    structure: Structure, emitters: Emitter | Iterable[Emitter], settings: Settings
) -> tuple[Response, tuple[Emitter, ...]]:
    """Check a user's structure and emitters, and return the response with the emitters as a tuple."""
    checked = check_emitters(emitters)
    check_structure(structure)
    if any(isinstance(emitter, GiantEmitter) for emitter in checked):
        response: Response = GiantResponse(structure, checked, settings)
    else:
        response = respond_at_points(structure, checked, settings)
    if any(emitter.observed for emitter in checked):
        response = ObservedResponse(response, checked)
    return response, checked
