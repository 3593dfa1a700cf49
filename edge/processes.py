"""Starting one of gaitbox's own modules as a process."""

import sys

# `python -m` would let a folder called `edge` in the working directory stand in for the package.
_RUN_MODULE = (
    "import runpy, sys; sys.path[:] = filter(None, sys.path); runpy.run_module(sys.argv.pop(1), None, '__main__')"
)


def module_command(module: str, *arguments: object) -> list[str]:
    return [sys.executable, "-c", _RUN_MODULE, module, *map(str, arguments)]


def gaitbox_command(*arguments: object) -> list[str]:
    return module_command("edge", *arguments)
