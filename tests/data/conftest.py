import warnings

import pytest

from cvxggm.errors import DataWarning
from cvxggm.io import read_table


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Read text or bytes as a file, and return the table with its warnings, one on each line."""
    path = tmp_path_factory.mktemp("files") / "table"

    def load(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            frame = read_table(path, **options)
        return frame, "\n".join(str(warning.message) for warning in caught)

    return load
