from tailwatch.streams.archive.shards import combine
from tests.web.figures import snapshot


def test_a_statement_counts_only_once_every_shard_has_compared_it():
    ahead, behind = snapshot(events={"tick": 5, "reconcile": 1}), snapshot(events={"tick": 4})
    assert combine({0: ahead, 1: behind}, ()).events == {"tick": 5, "reconcile": 0}
    assert combine({0: ahead, 1: ahead}, ()).events == ahead.events
