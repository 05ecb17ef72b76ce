"""What is known about how a sample was made."""

from dataclasses import dataclass, field
from typing import Any

from cvxggm.arrays import Array
from cvxggm.data.origin import Origin
from cvxggm.storable import Storable


@dataclass(frozen=True, eq=False, repr=False)
class Record(Storable):
    """It changes no number, and serves refusals, cautions, summaries and pairing."""

    kinds: tuple[str, ...] = ()  # those that were declared, and made a difference
    keywords: dict[str, Any] = field(default_factory=dict)  # with which other rows are prepared
    facts: dict[str, str] = field(default_factory=dict)  # for the summary
    notes: tuple[str, ...] = ()
    suspects: dict[str, Array] = field(default_factory=dict)  # labels of undeclared clusters
    origin: Origin | None = None
