"""An API gateway that runs as AWS Lambda functions: one short file per route."""

from gatelet.config.needs import Permission, needs
from gatelet.config.options import ConfigError, Options
from gatelet.config.piece import Piece
from gatelet.config.settings import Secret, Setting
from gatelet.core.handlers import Handler, Policy
from gatelet.core.identity import Identity
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.http.problem import Problem
from gatelet.route import Route

__all__ = [
    "ConfigError",
    "Handler",
    "Identity",
    "Options",
    "Permission",
    "Piece",
    "Policy",
    "Problem",
    "Request",
    "Response",
    "Route",
    "Secret",
    "Setting",
    "needs",
]
