"""Run mypy on the source, laid out as in the wheel: ``python tools/typecheck.py [PATH...]``.

mypy cannot follow the mapping of ``widgets/`` to ``spatnb.widgets``, so it reads a tree of links.
With paths, only the errors in those files are shown.
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TREE = ROOT / ".mypy_cache" / "tree"


def link_tree() -> None:
    package = TREE / "spatnb"
    package.mkdir(parents=True, exist_ok=True)
    for link in package.iterdir():
        if not link.exists():
            link.unlink()
    for source in [*(ROOT / "spatnb").iterdir(), ROOT / "widgets", ROOT / "notebooks"]:
        link = package / source.name
        if source.name != "__pycache__" and not link.is_symlink():
            link.symlink_to(Path("../../..") / source.relative_to(ROOT))


def main(paths: list[str]) -> int:
    link_tree()
    command = [sys.executable, "-m", "mypy", "--config-file", str(ROOT / "pyproject.toml")]
    command += ["--cache-dir", str(TREE.parent), "spatnb"]
    run = subprocess.run(command, cwd=TREE, stdout=subprocess.PIPE, text=True, check=False)
    lines = re.sub(r"(?m)^spatnb/(?=widgets/|notebooks/)", "", run.stdout).splitlines()
    if paths and run.returncode == 1:
        lines = [line for line in lines if line.startswith(tuple(paths))]
        print("\n".join(lines) or "No errors in these paths.")
        return int(bool(lines))
    print("\n".join(lines))
    return run.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
