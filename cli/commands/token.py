"""`tailwatch token`."""

from pathlib import Path

import click

from ...models.errors import InputError
from ...streams.roles import RIGHTS, Role
from ...web.access.tokens import Token, add_token, read_tokens, revoke_tokens
from ..options.live import option


@click.command("token")
@click.argument("name", required=False)
@click.option("--role", type=click.Choice(list(RIGHTS), case_sensitive=False), help="What its holder may do.")
@option(
    "--tokens",
    "path",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The file that keeps the hashes.",
)
@click.option("--replace", "replacing", is_flag=True, help="Revoke NAME's earlier tokens in the same step.")
@click.option("--revoke", "revoking", is_flag=True, help="Revoke NAME's tokens, and make none.")
@click.option("--id", "token_id", metavar="ID", help="With --revoke: only this one, as --list shows it.")
@click.option("--list", "listing", is_flag=True, help="Show each token's id, role, time and name.")
def command(
    name: str | None,
    role: Role | None,
    path: Path,
    replacing: bool,
    revoking: bool,
    token_id: str | None,
    listing: bool,
) -> None:
    """Print a new token for NAME, and store only its hash in the file that `run --tokens` reads.

    \b
    viewer  reads
    feed    posts prices, trades and corporate actions
    trader  reads, asks what-if and requests limit changes
    risk    also acknowledges, reviews, restates and changes limits
    admin   does all of these, and reloads
    """
    if [role is not None, revoking, listing].count(True) != 1 or (name is None) != listing:
        raise InputError("give NAME with --role or with --revoke, or give --list alone")
    if (replacing and role is None) or (token_id is not None and not revoking):
        raise InputError("--replace goes with --role, and --id with --revoke")
    if name is None:
        _list(path)
    elif role is None:
        _say_revoked(revoke_tokens(path, name, token_id))
    else:
        secret, token, earlier = add_token(path, name, role, replacing=replacing)
        click.echo(secret)
        if replacing:
            _say_revoked(earlier)
        elif earlier:
            kept = ", ".join(f"{one.id} ({one.sender.role})" for one in earlier)
            click.echo(f"Note: {token.sender.name} also keeps {kept}; --replace would revoke.", err=True)


def _list(path: Path) -> None:
    tokens, problem = read_tokens(path)
    for token in tokens:
        click.echo(f"{token.id}  {token.sender.role:6}  {token.made or '-':20}  {token.sender.name}")
    if problem:
        raise InputError(problem)
    if not tokens:
        click.echo(f"Note: {path} holds no token.", err=True)


def _say_revoked(tokens: list[Token]) -> None:
    for token in tokens:
        click.echo(f"Revoked the {token.sender.role} token {token.id} of {token.sender.name}.", err=True)
