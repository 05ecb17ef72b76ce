"""Where every pickle finds `restore`. This name and path never change."""

from cvxggm import _released
from cvxggm.storable import restore

__all__ = ["restore"]

_released.install()
