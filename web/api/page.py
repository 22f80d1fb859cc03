"""The files of the live page."""

from collections.abc import Iterator
from importlib.resources.abc import Traversable

from aiohttp import web

from ..files import ASSETS, asset
from .replies import Handler
from .table import Route

ASSET_PATH = "/assets/"

# Not `mimetypes`: on Windows it reads the registry, and a browser refuses a module of the wrong type.
_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
    "txt": "text/plain",
}


def page_routes() -> list[Route]:
    """One route a file, so that no request ever names a path on the disk."""
    return [
        Route(
            "GET",
            "/" if name == "index.html" else f"{ASSET_PATH}{name}",
            _serve(name, content_type),
            None,
            "The live page",
            content_type=content_type,
        )
        for name in _names_in(ASSETS)
        if (content_type := _TYPES.get(name.rpartition(".")[2]))
    ]


def _names_in(folder: Traversable) -> Iterator[str]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from (f"{entry.name}/{name}" for name in _names_in(entry))
        else:
            yield entry.name


def _serve(name: str, content_type: str) -> Handler:
    text = asset(name)

    async def handler(_: web.Request) -> web.Response:
        return web.Response(text=text, content_type=content_type)

    return handler
