"""The optional parts of the installation."""

from importlib.util import find_spec

from garagelab.world.errors import InputError


def require(extra: str, *modules: str) -> None:
    """Say in one line how to install an extra, if any of these modules of it is missing."""
    for module in modules:
        if find_spec(module) is None:
            mend = f'In the garagelab folder, run: pip install ".[{extra}]"'
            raise InputError(f"the {extra} extra", f"{module} is not installed", mend)
