"""The server's certificate and key."""

import ssl
from pathlib import Path
from typing import NoReturn

from ...models.errors import InputError


class Certificate:
    """`key` may be None where the certificate's file holds it too. Raises `InputError`."""

    def __init__(self, chain: Path, key: Path | None) -> None:
        self._chain, self._key = chain, key or chain
        self.context = self._loaded(_new_context())

    def reload(self) -> None:
        """New connections get the renewed pair. A faulty one raises `InputError`, and the old one stays."""
        try:
            self._loaded(_new_context())  # A load that fails halfway spoils its context.
        except InputError as error:
            raise InputError(f"the certificate is as it was: {error}") from None
        self._loaded(self.context)

    def _loaded(self, context: ssl.SSLContext) -> ssl.SSLContext:
        _check_holds(self._chain, "CERTIFICATE", "--tls-cert")
        _check_holds(self._key, "PRIVATE KEY", "--tls-key")
        try:
            context.load_cert_chain(self._chain, self._key, self._refuse_password)
        except ssl.SSLError as error:
            if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                raise InputError(
                    f"{self._key} is not the key of the first certificate in {self._chain}; "
                    "give the pair that belongs together, with the server's own certificate first"
                ) from None
            cause = error.reason.lower().replace("_", " ") if error.reason else "damaged PEM"
            raise InputError(
                f"cannot use {self._chain} with the key in {self._key} ({cause}); "
                "give each exactly as it was issued, with its own line ends and no indents"
            ) from None
        return context

    def _refuse_password(self) -> NoReturn:
        """Without this, OpenSSL would stop to ask the terminal."""
        raise InputError(
            f"the key in {self._key} is encrypted; make a plain copy by `openssl pkey -in KEY -out PLAIN`, "
            "and let only the service read it"
        )


def _new_context() -> ssl.SSLContext:
    return ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)


def _check_holds(path: Path, label: str, flag: str) -> None:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}, given as {flag}: {error.strerror}") from None
    mark = f"{label}-----".encode()
    if mark in data:
        return
    if mark in data.replace(b"\0", b""):
        raise InputError(f"{path} is saved as UTF-16 or UTF-32; save it as plain ASCII text")
    raise InputError(f"{path} holds no {label.lower()} in PEM form; give one as {flag}")
