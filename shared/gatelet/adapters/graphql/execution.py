"""graphql-core's executor, held to a request's allowances."""

import asyncio
from typing import Any

from graphql import ExecutionResult, Executor, GraphQLNonNull, GraphQLResolveInfo, GraphQLScalarType
from graphql.pyutils import Path

from gatelet.adapters.graphql.allowance import Allowance, Exhausted
from gatelet.adapters.graphql.calls import Calls
from gatelet.http import exact_json

LISTED_ERRORS = 100  # Beyond it only top-level fields are, since a client must know which mutations have failed.


class Execution(Executor[Any]):
    context_value: Calls

    def __init__(self, *arguments: Any, introspection: Allowance, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._introspection = introspection
        self.errors_left_out = 0

    async def run(self) -> ExecutionResult:
        try:
            result = self.execute_operation()
            result = await result if self.is_awaitable(result) else result
            assert isinstance(result, ExecutionResult)
            return result
        finally:
            await self.context_value.close()
            # The siblings of a field that failed. With no calls to wait for, they end at once.
            while self.background_futures:
                await asyncio.wait([*self.background_futures])

    def complete_value(
        self, return_type: Any, fields: Any, info: GraphQLResolveInfo[Calls], path: Path, result: Any, position: Any
    ) -> Any:
        if not isinstance(return_type, GraphQLNonNull):  # Which comes here again, unwrapped.
            is_introspection = info.parent_type.name.startswith("__")
            (self._introspection if is_introspection else self.context_value.cost).spend(1)
            # Aliases can repeat a long value, and lists a long alias.
            size = _size(result) if isinstance(return_type, GraphQLScalarType) else 0
            self.context_value.size.spend(size + _size(path.key))
        return super().complete_value(return_type, fields, info, path, result, position)

    def handle_field_error(self, raw_error: Exception, return_type: Any, fields: Any, path: Path) -> None:
        if path.prev and isinstance(raw_error, Exhausted):
            raise raw_error  # Up to the operation's own field, and not once for each value that is left.
        if path.prev:
            self.context_value.cost.spend(1)
            self.context_value.size.spend(_size(path.key))
        if (
            len(self.collected_errors.errors) < LISTED_ERRORS
            or not path.prev
            or isinstance(return_type, GraphQLNonNull)
        ):
            super().handle_field_error(raw_error, return_type, fields, path)
        else:
            self.errors_left_out += 1


def _size(value: Any) -> int:
    if isinstance(value, str):
        return len(value)
    return len(exact_json.dumps(value)) if isinstance(value, dict | list | exact_json.Spelled) else 1
