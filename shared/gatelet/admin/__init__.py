"""The admin function: an API under /admin for what changes without a redeploy."""

from typing import TYPE_CHECKING

from gatelet.config.exports import on_demand

__all__ = ["Admin"]

if TYPE_CHECKING:
    from gatelet.admin.function import Admin
else:
    __getattr__ = on_demand(__name__, Admin="function")
