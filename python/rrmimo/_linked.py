"""Lets GRC's Python find the packages that were installed along with this one.

`rrmimo register` links the package there from a venv or a prefix. That folder goes last on the
path, so that nothing in it hides what the system has.
"""

import site
from pathlib import Path

_PACKAGE = Path(__file__).parent
if _PACKAGE.is_symlink():
    site.addsitedir(str(_PACKAGE.resolve().parents[1]))
