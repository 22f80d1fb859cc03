"""The options that say where a live service sends its alerts."""

import functools
from collections.abc import Callable
from typing import Any

import click

_HELP = {
    "alertmanager": "Send alerts to this Alertmanager; repeat it for each member of a cluster.",
    "webhook": "POST each alert to this URL as JSON.",
    "slack": "Send alerts to this Slack incoming webhook.",
}


def delivery_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --alertmanager, --webhook and --slack, which the command gets as one argument, `destinations`."""

    @functools.wraps(command)
    def with_destinations(*args: Any, **options: Any) -> Any:
        from ...web.delivery.sending import parse_destinations

        destinations = [found for kind in _HELP for found in parse_destinations(kind, options.pop(kind))]
        return command(*args, destinations=destinations, **options)

    for kind, text in reversed(_HELP.items()):
        variable = f"TAILWATCH_{kind.upper()}"
        click.option(f"--{kind}", metavar="URL", multiple=True, envvar=variable, show_envvar=True, help=text)(
            with_destinations
        )
    return with_destinations
