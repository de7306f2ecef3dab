"""Rebuild the generated parts of the docs: ``python -m tools.docs``."""

from . import ROOT, generated

for path, text in generated().items():
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")
        print(f"Wrote {path.relative_to(ROOT)}")
