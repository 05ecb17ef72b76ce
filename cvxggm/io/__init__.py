"""Tables as people save them: file -> text -> rows -> layout -> numbers -> variables."""

from cvxggm.io.read import read_table

__all__ = ["read_table"]
