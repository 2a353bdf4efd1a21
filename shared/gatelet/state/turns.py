"""A counter that gives all instances one order of turns."""

import time

from gatelet.state.tables import STATE, key_of

KIND = "turn"
USE = (STATE.access(KIND, "UpdateItem"),)


async def take_turn(api: str, group: str) -> int:
    ttl = int(time.time()) + 86_400
    item = await STATE.count(key_of(KIND, api, group), "SET #ttl = :ttl ADD #turn :one", ttl=ttl, one=1)
    return int(item["turn"]) - 1
