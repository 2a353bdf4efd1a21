"""The GraphQL adapter's options, which its engine goes by."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from gatelet.adapters.graphql.relation import Relation
from gatelet.schema.service import Service


@dataclass(frozen=True)
class GraphQLOptions:
    service: Service
    _: KW_ONLY
    relations: Mapping[str, Relation] | None = None
    introspection: bool = True
    max_depth: int = 15
    max_cost: int = 100_000
    max_calls: int = 1000
    concurrency: int = 50
