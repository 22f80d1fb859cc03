"""`tailwatch limit`."""

import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import click
import msgspec

from ...models.errors import InputError
from ...monitors.base.times import duration
from ...monitors.base.wording import unknown
from ...monitors.outputs.snapshot import LimitView, RequestView, Snapshot
from .. import client
from ..output.limit_tables import change_in_words, exact, limits_table, request_in_words
from ..output.live import doubts_of, figures, old_figures
from ..output.terminal import amount, console, moment, plain

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_URL = click.option("--url", help=f"The service; by default TAILWATCH_URL or {client.DEFAULT_URL}.")
_JSON = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _options(*options: Decorator) -> Decorator:
    def add_all(function: Callable[..., Any]) -> Callable[..., Any]:
        for add in reversed(options):
            function = add(function)
        return function

    return add_all


_SIGNED = _options(
    click.argument("name"),
    click.option("--reason", required=True, help="Why, for the audit trail."),
    click.option("--by", help="Your name. A named token in TAILWATCH_TOKEN gives it instead."),
    _URL,
)
_TERMS = _options(
    click.option("--max", "most", required=True, metavar="AMOUNT", help="The temporary maximum."),
    click.option("--until", metavar="TIME", help="When it ends: a time, a date, or `close`."),
    click.option("--for", "length", metavar="DURATION", help="How long it lasts, such as 90m, 2h or 1d."),
)
_PINNED = click.option(
    "--request", "pinned", metavar="ID", help="Act only if this is the request that waits."
)


class _Signing(NamedTuple):
    """One person about to act on one limit."""

    url: str
    limit: LimitView
    by: str
    reason: str

    def send(self, action: str, **terms: Any) -> dict[str, Any]:
        body = {"name": self.limit.name, "by": self.by, "reason": self.reason, **terms}
        try:
            answer = client.request(self.url, f"/v1/limits/{action}", body)
        except client.RequestFailed as error:
            forbidden = (action, error.status) == ("grant", 403)
            hint = "; a trader asks for it with `tailwatch limit request`" if forbidden else ""
            # The refusal may quote what someone else typed.
            raise InputError(plain(f"{error}{hint}").plain) from None
        if answer["state"] == "pending":
            raise OSError(plain(f"{answer['message']}; `tailwatch limit` will show what became of it").plain)
        return answer

    def waiting(self, pinned: str | None) -> RequestView:
        """Shows the request that is about to be answered."""
        request = self.limit.request
        if request is None:
            raise InputError(f"no request waits on {self.limit.name!r}")
        _say(request_in_words(self.limit, request))
        if pinned not in (None, request.id):
            raise InputError(f"the request that waits is {request.id}, not {pinned!r}; nothing was done")
        return request


@click.group("limit", invoke_without_command=True)
@click.option(
    "--url", envvar="TAILWATCH_URL", default=client.DEFAULT_URL, show_default=True, help="The service."
)
@_JSON
@click.pass_context
def command(context: click.Context, url: str, as_json: bool) -> None:
    """Show a live service's limits, or change one for a time. With no command, it lists them."""
    if context.invoked_subcommand is None:
        context.invoke(_list)
    elif as_json and context.invoked_subcommand != "list":
        raise InputError("--json is for `tailwatch limit list`")


@command.command("list")
@click.argument("names", metavar="[NAME]...", nargs=-1)
@_URL
@_JSON
def _list(names: tuple[str, ...], url: str | None, as_json: bool) -> None:
    """Show each limit's use, any temporary maximum, and the requests that wait."""
    snapshot, health = figures(client.request(_address(url), "/v1/books"))
    limits = [_find(snapshot, name) for name in names] if names else _limits(snapshot)
    if as_json or _group_option("as_json"):
        rows = [
            {"book": book, **msgspec.structs.asdict(limit), "flags": snapshot.books[book].flags}
            for book, limit in limits
        ]
        answer = {"time": snapshot.time, "problem": health["problem"], "limits": rows}
        click.echo(msgspec.json.format(msgspec.json.encode(answer)))
        return
    screen = console()
    screen.print(limits_table(snapshot, limits) if limits else "The desk has no limits.")
    for note in (*doubts_of(snapshot, dict.fromkeys(book for book, _ in limits)), *old_figures(health)):
        screen.print(note)
    for _, limit in limits:
        if limit.raised_until:
            _say(change_in_words(limit))
        if limit.request:
            _say(request_in_words(limit, limit.request))


@command.command("grant")
@_TERMS
@_SIGNED
def _grant(most: str, until: str | None, length: str | None, **signed: Any) -> None:
    """Set a temporary maximum. If the desk wants a second approver, this only requests it."""
    _change("grant", _amount(most), _end(until, length), _signing(**signed))


@command.command("request")
@_TERMS
@_SIGNED
def _request(most: str, until: str | None, length: str | None, **signed: Any) -> None:
    """Ask for a temporary maximum, which someone else must approve."""
    _change("request", _amount(most), _end(until, length), _signing(**signed))


@command.command("approve")
@_PINNED
@click.option(
    "--yes", is_flag=True, help="Do not ask first. Only a terminal is asked, and not with --request."
)
@_SIGNED
def _approve(pinned: str | None, yes: bool, **signed: Any) -> None:
    """Show the request that waits on a limit, and grant that one."""
    signing = _signing(**signed)
    request = signing.waiting(pinned)
    if sys.stdin.isatty() and not (yes or pinned):
        click.confirm("Approve it?", abort=True)
    signing.send("approve", request=request.id)
    _say(f"Approved by {signing.by}: {_in_force(signing.limit, request.max, request.until)}")


@command.command("decline")
@_PINNED
@_SIGNED
def _decline(pinned: str | None, **signed: Any) -> None:
    """Drop the request that waits on a limit."""
    signing = _signing(**signed)
    signing.send("decline", request=signing.waiting(pinned).id)
    _say(f"Declined by {signing.by}: {_unchanged(signing.limit)}")


@command.command("revoke")
@_SIGNED
def _revoke(**signed: Any) -> None:
    """End a temporary maximum now."""
    signing = _signing(**signed)
    signing.send("revoke")
    limit, standing = signing.limit, signing.limit.standing_max
    back = f"{limit.name} is back at its standing maximum of {amount(standing)}."
    _say(f"Revoked by {signing.by}: {back}{_excess(limit, standing)}")


def _change(action: str, most: float, until: str, signing: _Signing) -> None:
    answer, limit = signing.send(action, max=most, until=until), signing.limit
    if answer["state"] == "granted":
        _say(f"Granted by {signing.by}: {_in_force(limit, most, answer['until'])}")
        return
    if action == "grant":
        _say("Not granted yet: this desk needs a second approver.", "yellow")
    _say(f"Requested by {signing.by}: a maximum of {exact(most)} until {moment(answer['until'])} UTC.")
    _say(f"Until someone else runs `tailwatch limit approve`, {_unchanged(limit)}")


def _in_force(limit: LimitView, most: float, until: str) -> str:
    return (
        f"{limit.name} has a maximum of {exact(most)} until {moment(until)} UTC. "
        f"Its standing maximum is {amount(limit.standing_max)}.{_excess(limit, most)}"
    )


def _unchanged(limit: LimitView) -> str:
    return f"{limit.name} keeps its maximum of {amount(limit.max)}."


def _excess(limit: LimitView, most: float | None) -> str:
    is_over = most is not None and limit.value is not None and limit.value > most
    return f" Its value of {amount(limit.value)} is over the maximum now in force." if is_over else ""


def _signing(name: str, reason: str, by: str | None, url: str | None) -> _Signing:
    url = _address(url)
    me = client.request(url, "/v1/me")
    if not (signer := me["name"] or (by or "").strip()):
        raise InputError("give your name in --by, or a named token in TAILWATCH_TOKEN")
    if not reason.strip():
        raise InputError("--reason is empty; say why, for the audit trail")
    snapshot, _ = figures(client.request(url, "/v1/books"))
    return _Signing(url, _find(snapshot, name)[1], signer, reason)


def _limits(snapshot: Snapshot) -> list[tuple[str, LimitView]]:
    return [(name, limit) for name, book in snapshot.books.items() for limit in book.limits]


def _find(snapshot: Snapshot, name: str) -> tuple[str, LimitView]:
    by_name = {limit.name: (book, limit) for book, limit in _limits(snapshot)}
    if name not in by_name:
        raise InputError(unknown("limit", name, by_name))
    return by_name[name]


def _amount(text: str) -> float:
    """A comma is refused, since 1,500 is fifteen hundred to some and one and a half to others."""
    try:
        most = float(text)
    except ValueError:
        most = math.nan
    if not 0 <= most < math.inf:
        raise InputError(f"--max {text!r} is not an amount; write such as 250000, 250_000 or 0.4")
    return most


def _end(until: str | None, length: str | None) -> str:
    if until is not None and length is None:
        return until
    if length is None or until is not None:
        raise InputError("say when the change ends, with one of --until and --for")
    try:
        duration(length)
    except ValueError as error:
        raise InputError(f"--for {error}") from None
    return length


def _address(url: str | None) -> str:
    return url or _group_option("url")


def _group_option(name: str) -> Any:
    """An option may stand before the command's name as well as after it."""
    group = click.get_current_context().parent
    assert group is not None
    return group.params[name]


def _say(sentence: str, style: str = "") -> None:
    console().print(plain(sentence, style), soft_wrap=True)
