"""Says how right a queueing-network solver is.

The names in `__init__.pyi`, with those of `qnverify.testing` and `qnverify.msccc`, are the public
interface. Each is imported on first use, so that a command loads only what it needs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
