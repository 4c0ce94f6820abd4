"""The base of every solver of a scene: its fields, with beams as their ports."""

from collections.abc import Sequence

from .beams.beam import Beam
from .beams.beam_port import BeamPort
from .emitter import Emitter
from .port import PortName
from .scene_fields import SceneFields, Scenery


class SceneResponse(SceneFields):
    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        super().__init__(scenery, emitters)
        self._ports: dict[Beam, BeamPort] = {}

    def port(self, port: PortName) -> BeamPort:
        if not isinstance(port, Beam):
            raise ValueError(f"The port of a Scene must be a Beam(na, axis), but it is {port!r}.")
        if port not in self._ports:
            self._ports[port] = BeamPort(self, port)
        return self._ports[port]
