"""Run the product beside its peers on the same inputs, and print time, peak memory and quality."""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

SUITES = (
    "inpainting",
    "shapes",
    "patches",
    "scale",
    "specks",
    "flaws",
    "stripes",
    "synthesis",
    "tiles",
    "upscaling",
    "enlarging",
    "degradations",
    "kernels",
    "published",
    "startup",
    "first_use",
    "memory",
    "frames",
    "viewer",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; all by default"
    )
    parser.add_argument(
        "--images", type=Path, metavar="FOLDER", help="textures to use, not the samples"
    )
    parser.add_argument(
        "--holes",
        type=Path,
        nargs=2,
        metavar=("IMAGE", "MASK"),
        help="a case for specks and startup",
    )
    parser.add_argument(
        "--sheet", type=Path, metavar="PICTURE", help="where shapes writes its fills side by side"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for suite in arguments.suites or SUITES:
        module = import_module(f"benchmarks.{suite}")
        print(f"\n## {module.__doc__.splitlines()[0]}\n", flush=True)
        module.run(arguments)


if __name__ == "__main__":
    main()
