"""The files of the live page."""

from aiohttp import web

from ..files import ASSETS, asset
from .replies import Handler

# Not `mimetypes`: on Windows it reads the registry, and a browser refuses a module of the wrong type.
_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
    "txt": "text/plain",
}


def page_routes() -> list[web.RouteDef]:
    """One route a file, so that no request ever names a path on the disk."""
    names = [file.name for file in ASSETS.iterdir() if file.name.rpartition(".")[2] in _TYPES]
    return [web.get("/" if name == "index.html" else f"/assets/{name}", _serve(name)) for name in names]


def _serve(name: str) -> Handler:
    text, content_type = asset(name), _TYPES[name.rpartition(".")[2]]

    async def handler(_: web.Request) -> web.Response:
        return web.Response(text=text, content_type=content_type)

    return handler
