"""Find the files that ship beside the Python package."""

from pathlib import Path

from mod_fusion.errors import RunError

_PACKAGE = Path(__file__).resolve().parent


def config_path(name: str) -> Path:
    """Return the path of `name` inside the shipped `config` folder, such as "sim.yaml".

    `name` may be a subfolder or a file in one. Whether it exists is left to the caller.
    """
    return _share_folder() / "config" / name


def _share_folder() -> Path:
    if (_PACKAGE.parent / "package.xml").is_file():  # a checkout
        return _PACKAGE.parent
    # pip and colcon both install to <prefix>/share, and the package lies somewhere below <prefix>.
    for prefix in _PACKAGE.parents:
        share = prefix / "share" / "mod_fusion"
        if (share / "config").is_dir():
            return share
    raise RunError(f"{_PACKAGE}: no share/mod_fusion/config folder above it; reinstall mod_fusion")
