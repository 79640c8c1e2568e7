"""A SOFA controller that streams bellows' lengths to `teleop`, with no CommunicationController needed.

It is tested against a stand-in for SOFA's classes. In SOFA itself (25.12) it has run only on a mass on a spring.
It needs `pip install pyzmq` in SOFA's Python. In your scene's createScene:

    root.addObject(LengthStreamer(name="streamer", state=bellows.dofs, ends=[(0, 41)], collapsed=40.0))

Then, before or after the scene starts: teleop --source tcp://localhost:5556
"""

import math
from typing import Any

import Sofa.Core  # type: ignore[import-not-found]
import zmq


class LengthStreamer(Sofa.Core.Controller):  # type: ignore[misc]
    """Sends one length for each channel after every step, in the scene's unit (see --length-unit).

    `state` is a MechanicalObject. Each of `ends` has the indices of a node at a bellows' foot and of one at its tip.
    `collapsed` is their distance at the length that your map calls 0.
    """

    def __init__(
        self,
        *,
        state: Any,
        ends: list[tuple[int, int]],
        collapsed: float = 0.0,
        address: str = "tcp://127.0.0.1:5556",
        **named: Any,
    ) -> None:
        super().__init__(**named)
        self.bellows_state, self.ends, self.collapsed = state, ends, collapsed
        self.socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.PUB)
        self.socket.setsockopt(zmq.LINGER, 0)
        self.socket.bind(address)

    def onAnimateEndEvent(self, _event: Any) -> None:
        nodes = self.bellows_state.position.value
        lengths = [math.dist(nodes[foot][:3], nodes[tip][:3]) - self.collapsed for foot, tip in self.ends]
        self.socket.send_string("double " + " ".join(f"{length:f}" for length in lengths))
