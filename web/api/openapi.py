"""`/openapi.json`, made from the routes and their types."""

import re
from collections.abc import Sequence
from functools import cache
from http import HTTPStatus
from importlib.metadata import version
from typing import Any, get_args, get_origin

import msgspec
from aiohttp import web

from ...streams.roles import role_needed, roles_with
from .event_forms import options_of
from .page import ASSET_PATH
from .replies import Error, json_reply
from .table import Route

Json = dict[str, Any]

_ERRORS = {
    400: "The input is bad.",
    401: "There is no valid token.",
    403: "The token's role does not allow it, or the request is from another web page.",
    408: "The body took too long to arrive.",
    413: "The body is too large.",
    415: "The content type is not JSON.",
    429: "Too much is waiting; ask again after Retry-After seconds.",
    503: "There are no figures yet, or this monitor cannot do that now.",
}
_OF_A_BODY = (408, 413, 415)


def with_openapi(routes: Sequence[Route]) -> list[Route]:
    """The routes, and one more that describes them all."""
    made = cache(lambda: document(every))

    async def answer(_: web.Request) -> web.Response:
        return json_reply(made())

    every = [*routes, Route("GET", "/openapi.json", answer, None, "This description", answer=Json)]
    return every


def document(routes: Sequence[Route]) -> Json:
    """OpenAPI 3.1, for all but the page's assets."""
    schemas, paths = _Schemas(), {}
    for route in routes:
        if not route.path.startswith(ASSET_PATH):
            paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    token = "From `tailwatch token`, or TAILWATCH_TOKEN. A monitor that was started with neither needs none."
    return {
        "openapi": "3.1.0",
        "info": {"title": "Tailwatch", "version": version("tailwatch")},
        "servers": [{"url": "."}],
        "paths": paths,
        "components": {
            "schemas": schemas.filled(),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer", "description": token}},
        },
    }


class _Schemas:
    """Gives out empty schemas and fills them all at once, since only then are their names sure to differ."""

    def __init__(self) -> None:
        self._asked: list[tuple[Any, Json]] = []

    def of(self, shape: Any) -> Json:
        # msgspec has no schema for a union of structs that it could not tell apart.
        if len(options := options_of(shape)) > 1:
            return {"anyOf": [self.of(option) for option in options]}
        if get_origin(shape) is list:
            return {"type": "array", "items": self.of(get_args(shape)[0])}
        self._asked.append((shape, {}))
        return self._asked[-1][1]

    def filled(self) -> Json:
        """The components that they refer to."""
        shapes = [shape for shape, _ in self._asked]
        found, components = msgspec.json.schema_components(shapes, ref_template="#/components/schemas/{name}")
        for (_, empty), schema in zip(self._asked, found, strict=True):
            empty.update(schema)
        return components


def _operation(route: Route, schemas: _Schemas) -> Json:
    words = re.findall(r"\w+", route.path.removeprefix("/v1")) or ["page"]
    operation: Json = {
        "operationId": "_".join([route.method.lower(), *words]),
        "summary": route.summary,
        "description": f"It {role_needed(route.rights)}." if route.rights else "It needs no token.",
        "security": [{"token": [role]} for role in roles_with(route.rights)],
        "parameters": _parameters(route, schemas),
        "responses": _responses(route, schemas),
    }
    if route.body is not None:
        content = {"application/json": {"schema": schemas.of(route.body)}}
        if route.takes_lines:
            content["application/x-ndjson"] = {"schema": {"type": "string", "description": "One a line."}}
        operation["requestBody"] = {"required": not route.body_optional, "content": content}
    return operation


def _parameters(route: Route, schemas: _Schemas) -> list[Json]:
    found = [{"name": name, "in": "header", "schema": schemas.of(str)} for name in route.headers]
    for field in msgspec.structs.fields(route.query) if route.query else ():
        # A query string has no null: the parameter is left out.
        given = [schemas.of(option) for option in options_of(field.type) if option is not type(None)]
        schema = given[0] if len(given) == 1 else {"anyOf": given}
        found.append({"name": field.encode_name, "in": "query", "required": field.required, "schema": schema})
    return found


def _responses(route: Route, schemas: _Schemas) -> Json:
    errors = [one for one in _ERRORS if route.method == "POST" or one not in _OF_A_BODY]
    others = dict.fromkeys(errors if route.rights else [403], Error) | dict(route.others)
    answer: Json = {"description": route.summary}
    if route.status != HTTPStatus.SWITCHING_PROTOCOLS:
        answer["content"] = {route.content_type: {"schema": schemas.of(route.answer or str)}}
    responses = {str(route.status): answer}
    for status, shape in sorted(others.items()):
        responses[str(status)] = {
            "description": _ERRORS.get(status, HTTPStatus(status).phrase),
            "content": {"application/json": {"schema": schemas.of(shape)}},
        }
    return responses
