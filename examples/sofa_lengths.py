"""A SOFA controller that streams bellows' lengths to `teleop`, without a CommunicationController.

The tests run this file against a mock of SOFA's classes. In SOFA itself (25.12), it has run only in a scene with a
mass on a spring.

Run `pip install pyzmq` in SOFA's Python, and add this to your scene's createScene:

    root.addObject(LengthStreamer(name="streamer", state=bellows.dofs, ends=[(0, 41)], collapsed=40.0))

Then run this, before or after the scene starts:

    teleop --source tcp://localhost:5556
"""

import math
from typing import Any

import Sofa.Core  # type: ignore[import-not-found]
import zmq


class LengthStreamer(Sofa.Core.Controller):  # type: ignore[misc]
    """Sends one length for each channel after every time step, in the scene's unit (see teleop's --length-unit).

    `state` is a MechanicalObject. `ends` has a pair of node indices for each bellows: its base and its tip.
    `collapsed` is the distance between those nodes when the length in your map is 0.
    """

    def __init__(
        self,
        *,
        state: Any,
        ends: list[tuple[int, int]],
        collapsed: float = 0.0,
        address: str = "tcp://127.0.0.1:5556",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.bellows_state, self.ends, self.collapsed = state, ends, collapsed
        self.socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.PUB)
        self.socket.setsockopt(zmq.LINGER, 0)
        self.socket.bind(address)

    def onAnimateEndEvent(self, _event: Any) -> None:
        nodes = self.bellows_state.position.value
        lengths = [math.dist(nodes[base][:3], nodes[tip][:3]) - self.collapsed for base, tip in self.ends]
        self.socket.send_string("double " + " ".join(f"{length:f}" for length in lengths))
