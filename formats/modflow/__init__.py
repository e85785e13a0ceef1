"""MODFLOW 6, 2005 and NWT models: read into a layered aquifer, and given further wells for MODFLOW itself to run."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
