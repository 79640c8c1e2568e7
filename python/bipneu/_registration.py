"""Registers the Gymnasium environment."""

import warnings


def register() -> None:
    try:
        import gymnasium

        gymnasium.register(
            "BiPneu/Tracking-v0",
            entry_point="bipneu.gym:TrackingEnv",
            vector_entry_point="bipneu.gym:TrackingVectorEnv",
        )
    # Gymnasium is optional, so an old or broken one must not keep a rig from running.
    except Exception as error:  # noqa: BLE001
        warnings.warn(f"BiPneu's environment is not available, as Gymnasium failed: {error!r}", stacklevel=2)
