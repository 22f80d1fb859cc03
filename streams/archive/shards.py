"""The whole firm from its shards."""

from collections.abc import Container, Mapping, Sequence

from msgspec.structs import replace

from ...monitors.outputs.snapshot import Snapshot

_COUNTED_BY_ONE_SHARD = ("no-such-incident", "still-open")
"""Only an incident's own shard can judge a review or a note. All of them count the other refusals."""
_STATEMENT = "reconcile"
"""It counts once every shard has taken it, since its sender then reads a book with no alert as matching."""


def combine(parts: Mapping[int, Snapshot], order: Sequence[str], unwatched: Container[int] = ()) -> Snapshot:
    """One snapshot, with the books in the desk's order and a flag on those whose shard is behind."""
    books = {}
    for shard, part in parts.items():
        for name, book in part.books.items():
            if shard in unwatched:
                doubt = (
                    f"Shard {shard} is not keeping up or has no worker; these figures are from {part.time}."
                )
                book = replace(book, flags={**book.flags, "unwatched": doubt})
            books[name] = book
    shards = sorted(parts)
    rejected = dict(parts[shards[0]].rejected)
    for reason in _COUNTED_BY_ONE_SHARD:
        if count := sum(part.rejected.get(reason, 0) for part in parts.values()):
            rejected[reason] = count
    events = dict(parts[shards[0]].events)
    if _STATEMENT in events:
        events[_STATEMENT] = min(part.events.get(_STATEMENT, 0) for part in parts.values())
    return replace(
        parts[shards[0]],
        events=events,
        rejected=rejected,
        books={name: books[name] for name in order or books if name in books},
        alerts=[alert for shard in shards for alert in parts[shard].alerts],
        incidents=[incident for shard in shards for incident in parts[shard].incidents],
        symbols={name: view for shard in reversed(shards) for name, view in parts[shard].symbols.items()},
    )
