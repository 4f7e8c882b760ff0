"""Cases and importers, the Mesa model and its episodes, studies, results, reports and the command line.

`__init__.pyi` lists the public names. Each loads when first used, so that `tieline --help` need not import
Mesa and Pyomo.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
