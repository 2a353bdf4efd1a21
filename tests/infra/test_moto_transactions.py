import pytest

from gatelet.aws.blocking import blocking
from gatelet.state.dynamo import ConditionFailed
from gatelet.state.tables import STATE, together


def test_a_transaction_changes_all_that_it_names_or_nothing_and_leaves_the_rest(store):
    for pk in "abc":
        blocking(STATE.put({"pk": pk, "n": 1}))
    writes = STATE.updating("a", "SET #n = :n", n=2), STATE.deleting("b"), STATE.putting({"pk": "d", "n": 4})

    with pytest.raises(ConditionFailed):
        blocking(together(*writes, STATE.putting({"pk": "c"}, "attribute_not_exists(#pk)")))
    assert {item["pk"]: item["n"] for item in store.items(STATE)} == {"a": 1, "b": 1, "c": 1}

    blocking(together(*writes))
    assert {item["pk"]: item["n"] for item in store.items(STATE)} == {"a": 2, "c": 1, "d": 4}
