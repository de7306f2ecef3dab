"""Run the tests on the lower bounds in pyproject.toml: ``python -m tools.oldest [ARGUMENTS]``.

The environment is kept in ``.venv-oldest``. Without arguments it runs every test that needs no
browser, and the site's own tests in the browser.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv-oldest"
UV = (sys.executable, "-m", "uv", "--quiet")
TESTS = ("-n", "2", "--dist", "loadfile", "-k", "not browser or test_site")


def lower_bounds() -> dict[str, str]:
    """Return the oldest allowed version of everything that a user installs."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    bounds = {}
    for requirement in [*project["dependencies"], *extras["cluster"], *extras["lab"]]:
        if not (found := re.match(r"([\w-]+)>=([\d.]+)", requirement)):
            raise SystemExit(f"Give {requirement} a lower bound in pyproject.toml.")
        bounds[found[1]] = found[2]
    return bounds


def main(arguments: list[str]) -> int:
    python = FOLDER / "bin" / "python"
    pins = [f"{name}=={version}" for name, version in lower_bounds().items()]
    subprocess.run([*UV, "venv", "--allow-existing", "-p", sys.executable, FOLDER], check=True)
    subprocess.run(
        [*UV, "pip", "install", "-p", python, "-e", ".[dev]", *pins], cwd=ROOT, check=True
    )
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [python, "-m", "pytest", "-q", "-rfEs", *(arguments or TESTS)]
    return subprocess.run(command, cwd=ROOT, env=os.environ | threads, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
