"""Drive a pneumatic rig for soft robots: virtual, physical or served, with one loop.

    import bipneu

    with bipneu.Rig("syringe") as rig:
        state = rig.step([40.0], seconds=1.0)
        print(state.measured_kpa)

Pressures are gauge pressures in kPa, so 0 is ambient. `bipneu.mujoco` ties a rig to a MuJoCo model, and
`bipneu.gym` has the Gymnasium environments.
"""

from importlib.util import find_spec as _find_spec

from ._errors import InputError, RigFault
from ._guard import set_command as _set_guard_command
from ._laws import Law
from ._native import VERSION as __version__
from ._native import Observation, State
from ._rig import Rig
from ._run import Result, run

__all__ = ["InputError", "Law", "Observation", "Result", "Rig", "RigFault", "State", "__version__", "run"]

_set_guard_command()

# `gymnasium.make("bipneu:…")` imports this module, and then expects the environment to be registered.
if _find_spec("gymnasium") is not None:
    from ._registration import register as _register

    _register()
