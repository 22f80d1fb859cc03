"""`tailwatch demo`."""

import socket
from pathlib import Path

import click

from .replay import finite

DEFAULT_PORT = 8080
SPEED = 200_000.0
"""A year in about two and a half minutes."""


@click.command("demo")
@click.option("--once", is_flag=True, help="Run all twenty years at full speed, print the result and exit.")
@click.option(
    "--listen", metavar="H:P", help=f"The page's address; by default 127.0.0.1:{DEFAULT_PORT} if free."
)
@click.option(
    "--speed",
    type=click.FloatRange(0),
    default=SPEED,
    callback=finite,
    metavar="X",
    help="Play 2008 at X times real time; by default it takes under three minutes.",
)
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Write the results and the report too."
)
def command(once: bool, listen: str | None, speed: float, out: Path | None) -> None:
    """Watch real S&P 500, NASDAQ and WTI prices run through a firm of three desks. It needs no network."""
    from ..output.terminal import console
    from ..playback import demo_story
    from ..playback.demo_data import FILES, demo_desk, demo_feed
    from ..playback.playing import Part, Playback

    console().print(demo_story.OPENING if once else demo_story.OPENING_OF_THE_PAGE)
    desk = demo_desk()
    listen = listen or (None if once else _free_address())
    playback = Playback(desk, FILES, out=out, listen=listen, linger=not once, takes_sign_offs=True)
    before, crisis, after = demo_feed(desk, playback.advance)
    run_up = Part(before, keeps_closes=False)
    if once:
        playback.run([run_up, Part(crisis), Part(after, keeps_closes=False)], demo_story.print_story)
    else:
        console().print(demo_story.INVITATION)
        playback.run(
            [run_up, Part(crisis, speed)], demo_story.print_story_and_invite, tell=demo_story.print_news
        )


def _free_address() -> str:
    try:
        with socket.create_server(("127.0.0.1", DEFAULT_PORT)):
            return f"127.0.0.1:{DEFAULT_PORT}"
    except OSError:
        return "127.0.0.1:0"
