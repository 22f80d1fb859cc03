"""The options that say where a live service keeps its state, shared by `run` and `export`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ...models.errors import InputError
from ...monitors.base.times import duration

DEFAULT_STATE = Path("tailwatch-state")


class Duration(click.ParamType):
    """Gives nanoseconds."""

    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return duration(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


def option(flag: str, *names: str, variable: str | None = None, **settings: Any) -> Callable[[Any], Any]:
    """An option that can also be set as `TAILWATCH_FLAG`, for containers."""
    variable = variable or flag.removeprefix("--").upper().replace("-", "_")
    return click.option(
        flag, *names, envvar=f"TAILWATCH_{variable}", show_envvar=True, show_default=True, **settings
    )


def state_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --state, --broker, --redis and --prefix."""
    options = [
        option(
            "--state",
            type=click.Path(path_type=Path),
            metavar="DIR",
            help=f"The embedded service's folder; ./{DEFAULT_STATE} if not given.",
        ),
        option("--broker", metavar="kafka://H:P", help="Kafka, for the distributed service."),
        option("--redis", metavar="redis://H:P", help="Redis, for the distributed service."),
        option("--prefix", default="tailwatch", help="Starts the names of topics, groups and Redis keys."),
    ]
    for add in reversed(options):
        command = add(command)
    return command


def check_mode(state: Path | None, broker: str | None, redis: str | None) -> None:
    if bool(broker) != bool(redis):
        raise InputError("--broker and --redis go together; give both, or neither for the embedded service")
    if broker and state:
        raise InputError("--state is for the embedded service; with --broker the state is in Kafka and Redis")
