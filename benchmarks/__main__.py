"""Run the benchmarks, on an otherwise idle machine, and print a Markdown table."""

import argparse
import os
import platform

from benchmarks import commands, conventional, joint, library, reading

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(library.fit, library.draws, library.firms),
        *(joint.joint_fit, joint.joint_technology, joint.joint_firms, joint.joint_memory),
        *(conventional.conventional_fit, conventional.conventional_rows),
        *(reading.layouts, commands.census, commands.startup, commands.rerun),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all by default")
    names = parser.parse_args().names
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}")
    # The packages that a command is measured against have their bytecode, as an installed revprod does.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| What | Measured | Target |\n|---|---|---|")
    for name in names or BENCHMARKS:
        for row in BENCHMARKS[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
