"""`python -m benchmarks [NAME ...]`: ratios measured side by side, with one BLAS thread."""

import argparse
import importlib
import os

USUAL = ["update", "das", "radio", "ros_step"]
LONG = ["growth", "soak", "fleet"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: {USUAL}; also {LONG}")
    names = parser.parse_args().names or USUAL
    if unknown := set(names) - {*USUAL, *LONG}:
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n== {name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
        module.main()


if __name__ == "__main__":
    main()
