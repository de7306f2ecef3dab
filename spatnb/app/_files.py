"""The files that the site ships: notebooks, template and Jupyter's settings."""

from __future__ import annotations

import json
import re
import shutil
from importlib.resources import files
from pathlib import Path
from typing import Any

from spatnb.core import InputError

NOTEBOOKS = Path(str(files("spatnb.notebooks")))
JUPYTER_DATA = Path(__file__).parent / "jupyter"
_TEMPLATE = Path("voila", "templates", "spatnb")
_EXTENSION = Path("jupyter_server_config.d", "spatnb.json")

VOILA_SETTINGS: dict[str, Any] = {
    "template": "spatnb",
    "classic_tree": True,
    "allow_template_override": "NO",
    "allow_theme_override": "NO",
    # Any other extension in the environment would only slow each page down.
    "extension_allowlist": [
        "@jupyter-widgets/jupyterlab-manager",
        "@voila-dashboards/widgets-manager8",
        "anywidget",
        "bqplot",
        "bqscales",
        "jupyter-leaflet",
    ],
}
# By default a cell's output is silently dropped if a busy server takes four seconds to read it.
EXECUTOR_SETTINGS: dict[str, Any] = {"iopub_timeout": 300, "startup_timeout": 300}


def copy_notebooks(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the notebooks and their pictures; return the files written and those left alone."""
    copied, kept = [], []
    for source in sorted([*NOTEBOOKS.glob("*.ipynb"), *NOTEBOOKS.glob("pictures/*")]):
        target = folder / source.relative_to(NOTEBOOKS)
        try:
            if target.is_symlink() or target.exists():
                kept.append(target)
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                file.write(source.read_bytes())
        except OSError as error:
            raise InputError(
                f"Cannot write {target}: {error.strerror}. Name a folder that you can write to."
            ) from error
        copied.append(target)
    return copied, kept


def configure_jupyter(prefix: Path) -> list[Path]:
    """Set up Voila as a server extension in the environment at ``prefix``, as a hub runs it."""
    template = prefix / "share" / "jupyter" / _TEMPLATE
    folder = prefix / "etc" / "jupyter"
    # What Voila would serve with no login, should a host turn our extension off.
    pictures = [f"(.*/)?pictures/{re.escape(p.name)}" for p in sorted(NOTEBOOKS.glob("pictures/*"))]
    wanted = {
        folder / "voila.json": (
            "VoilaConfiguration",
            {**VOILA_SETTINGS, "file_allowlist": pictures},
        ),
        folder / "jupyter_server_config.json": ("VoilaExecutor", EXECUTOR_SETTINGS),
    }
    try:
        texts = {path: _merged(path, *section) for path, section in wanted.items()}
        texts[folder / _EXTENSION] = (JUPYTER_DATA / _EXTENSION).read_text("utf-8")
        shutil.copytree(JUPYTER_DATA / _TEMPLATE, template, dirs_exist_ok=True)
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename}: {error.strerror}. Run this command as the owner of "
            f"the environment {prefix}."
        ) from error
    return [template, *texts]


def _merged(path: Path, section: str, values: dict[str, Any]) -> str:
    """Return the text of a settings file with these values added."""
    try:
        settings = json.loads(path.read_text("utf-8")) if path.exists() else {}
        settings.setdefault(section, {}).update(values)
    except (ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is not valid JSON with settings by section ({error}). Mend or remove it."
        ) from error
    return json.dumps(settings, indent=2) + "\n"
