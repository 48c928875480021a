"""Running Segue under limits."""

import pytest

resource = pytest.importorskip("resource", reason="these set POSIX limits and send POSIX signals")
