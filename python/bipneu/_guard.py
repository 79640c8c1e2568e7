"""Starts the guard: the process that shuts a physical rig's valves if the first process dies or hangs.

The guard runs this file as a script. It loads only the native module, so it is ready quickly, stays small
in locked memory, and does not depend on the user's environment.
"""

import os
import sys


def set_command() -> None:
    from . import _native

    # In a program that embeds Python, such as SOFA, `sys.executable` may be that program.
    interpreter = sys.executable
    if not os.path.basename(interpreter or "").startswith("python"):
        interpreter = os.path.join(sys.base_exec_prefix, "bin", "python3")
    _native.set_guard_command(interpreter, ["-I", "-S", os.path.abspath(__file__), os.path.abspath(_native.__file__)])


def _run(native_path: str, arguments: list[str]) -> None:
    from importlib.machinery import ExtensionFileLoader, ModuleSpec

    loader = ExtensionFileLoader("_native", native_path)
    native = loader.create_module(ModuleSpec("_native", loader, origin=native_path))
    loader.exec_module(native)
    native.run_guard(arguments)


if __name__ == "__main__":
    _run(sys.argv[1], sys.argv[2:])
