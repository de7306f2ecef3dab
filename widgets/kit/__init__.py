"""The parts that explorers are built from. Internal: these names may change between releases."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
