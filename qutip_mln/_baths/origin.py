"""Where a bath comes from: the emitters, the structure and its response."""

from dataclasses import dataclass
from functools import cached_property

from .._checks import Array
from .._fields.emitter import Emitter
from .._fields.interface import Response, Settings, Structure
from .._fields.respond import respond
from .change import Change, ChangedResponse
from .counter_rotating import CounterRotating
from .validity import Validity


@dataclass(eq=False)
class Origin:
    """Shared by all baths of one problem. After loading, the response is only found when it is needed."""

    emitters: tuple[Emitter, ...]
    """Empty if only their frequencies are known."""
    emitter_frequencies: Array
    structure: Structure | None
    validity: Validity
    """What a missing response is to be found for."""
    known_response: Response | None = None
    why_no_structure: str = ""
    saved_counter_rotating: CounterRotating | None = None

    @property
    def response(self) -> Response:
        if self.known_response is None:
            structure = self.require_structure("Fields and spectra need")
            response, _ = respond(structure, self.emitters, Settings(self.validity.tol))
            response.prepare(self.validity.band)
            self.known_response = response
        return self.known_response

    @property
    def has_cheap_response(self) -> bool:
        """Whether the response is at hand, or takes no full solves."""
        if self.structure is None:
            return False
        if self.known_response is not None:
            return True
        unprepared, _ = respond(self.structure, self.emitters, Settings())
        return not unprepared.costly

    def with_response(self, response: Response) -> "Origin":
        """The same problem, solved in another way."""
        return Origin(
            self.emitters,
            self.emitter_frequencies,
            self.structure,
            self.validity,
            response,
            saved_counter_rotating=self.saved_counter_rotating,
        )

    def require_structure(self, purpose: str) -> Structure:
        """`purpose` is the start of a sentence, such as "Fields need"."""
        if self.structure is None:
            raise ValueError(
                f"{purpose} the structure, and these modes lack it: {self.why_no_structure}. "
                "Populations and emitter states work. For the rest, call find_modes on the structure."
            )
        return self.structure


class ChangedOrigin(Origin):
    """The same problem with Σ changed, for a second calculation."""

    def __init__(self, unchanged: Origin, change: Change) -> None:
        super().__init__(
            unchanged.emitters,
            unchanged.emitter_frequencies,
            unchanged.structure,
            unchanged.validity,
            why_no_structure=unchanged.why_no_structure,
            saved_counter_rotating=unchanged.saved_counter_rotating,
        )
        self._unchanged = unchanged
        self._change = change

    @cached_property
    def response(self) -> Response:
        return ChangedResponse(self._unchanged.response, self._change)

    @property
    def has_cheap_response(self) -> bool:
        return self._unchanged.has_cheap_response
