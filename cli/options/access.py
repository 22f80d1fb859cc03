"""The options that say who may use a live service, and whether it speaks TLS."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from ...models.errors import InputError
from .live import option

if TYPE_CHECKING:
    from ...web.access.keyring import Keyring
    from ...web.access.tls import Certificate


class Access(NamedTuple):
    keyring: "Keyring | None"
    certificate: "Certificate | None"


def access_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --tokens, --allow-topic-sign-offs, --tls-cert and --tls-key."""
    file: dict[str, Any] = {"type": click.Path(path_type=Path), "metavar": "FILE"}
    options = [
        option("--tokens", **file, help="Let in the tokens that `tailwatch token` made, each in its role."),
        option(
            "--allow-topic-sign-offs",
            is_flag=True,
            help="Kafka: with --tokens, still take acknowledgements and limit changes from input topics.",
        ),
        option("--tls-cert", **file, help="Serve HTTPS with this PEM certificate, followed by its chain."),
        option("--tls-key", **file, help="Its private key, unless the same file holds it."),
    ]
    for add in reversed(options):
        command = add(command)
    return command


def access_from(options: Mapping[str, Any]) -> Access:
    """Reads the files. Raises `InputError`."""
    from ...web.access.keyring import Keyring
    from ...web.access.tls import Certificate

    tokens, chain, key = options["tokens"], options["tls_cert"], options["tls_key"]
    if key and not chain:
        raise InputError("--tls-key needs the certificate too, as --tls-cert")
    return Access(Keyring(tokens) if tokens else None, Certificate(chain, key) if chain else None)
