"""Scenarios as documents for ossia score 3, which then drives `segue live --remote`."""

from segue.iscore_export.encoding import export_score

__all__ = ["export_score"]
