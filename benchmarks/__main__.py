"""`python -m benchmarks [NAME ...]`: ratios measured side by side, with one BLAS thread."""

import argparse
import importlib
import os

from mod_fusion.blas import ONE_THREAD

USUAL = ["update", "das", "radio", "ros_step"]
LONG = [
    "whole_city",
    "among_peers",
    "replay",
    "auction",
    "data_size",
    "poisson",
    "growth",
    "soak",
    "fleet",
    "air",
    "field",
    "stepping",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: {USUAL}; also {LONG}")
    names = parser.parse_args().names or USUAL
    if unknown := set(names) - {*USUAL, *LONG}:
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    os.environ.update(ONE_THREAD)
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n== {name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
        module.main()


if __name__ == "__main__":
    main()
