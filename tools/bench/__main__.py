"""Run the benchmarks: ``python -m tools.bench [NAME...] [--write]``.

``--write`` replaces their sections of docs/benchmarks.md: each module's docstring, which states its
method, and its table. The exit status is 1 if a target is missed.
"""

import argparse
import importlib
import re
import sys
from pathlib import Path

from ._harness import Row

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "benchmarks.md"
HEADER = "| What | Measured | Target | Detail |\n|---|---|---|---|"


def table_row(row: Row) -> str:
    bounds = (("at least", row.at_least), ("at most", row.at_most))
    target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
    value = f"{row.value:,.0f}" if abs(row.value) >= 1000 else f"{row.value:.3g}"
    missed = "" if row.met else " (**missed**)"
    return f"| {row.what} | {value} {row.unit} | {target}{missed} | {row.detail} |"


def write_section(name: str, method: str, table: str) -> None:
    section = f"## {name}\n\n{method.strip().replace('``', '`')}\n\n{table}\n"
    old = rf"## {name}\n([^|\n].*\n|\n)*?(\|.*\n)+"
    page, found = re.subn(old, lambda _: section, PAGE.read_text("utf-8"))
    PAGE.write_text(page if found else f"{page}\n{section}", "utf-8")


def main() -> int:
    known = sorted(path.stem for path in HERE.glob("[a-z]*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(known)}")
    missed = 0
    for name in options.names or known:
        print(f"\n## {name}\n\n{HEADER}", flush=True)
        lines, module = [HEADER], importlib.import_module(f"{__package__}.{name}")
        for row in module.run():
            lines.append(table_row(row))
            print(lines[-1], flush=True)
            missed += not row.met
        if options.write:
            write_section(name, module.__doc__ or "", "\n".join(lines))
    print(f"\nTargets missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
