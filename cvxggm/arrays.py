"""Array types shared by all layers."""

from typing import Any

from numpy.typing import NDArray

# The dtype is left open: NumPy's annotations lose it in most arithmetic.
Array = NDArray[Any]
