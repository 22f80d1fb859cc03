import pytest

from tailwatch.models.errors import InputError
from tailwatch.web.api.server import check_listen
from tests.web.served import served

TOKEN = "a long/random+secret="


@pytest.mark.parametrize(
    ("listen", "address"),
    [
        ("8080", ("127.0.0.1", 8080)),
        ("localhost:80", ("127.0.0.1", 80)),
        ("127.0.0.2:0", ("127.0.0.2", 0)),
        ("[::1]:9", ("::1", 9)),
    ],
)
def test_loopback_needs_no_token(listen, address):
    assert check_listen(listen, None) == address


@pytest.mark.parametrize(
    "listen", [":8080", "0.0.0.0:8080", "[::]:8080", "192.0.2.1:8080", "risk.example:8080"]
)
def test_any_other_address_needs_a_token(listen, monkeypatch):
    monkeypatch.setenv("TAILWATCH_TOKEN", " \n")
    with pytest.raises(InputError, match="set TAILWATCH_TOKEN"):
        check_listen(listen, None)
    monkeypatch.setenv("TAILWATCH_TOKEN", TOKEN + "\n")
    assert check_listen(listen, None)[1] == 8080


@pytest.mark.parametrize("listen", ["", "localhost", "127.0.0.1:70000", "http://127.0.0.1:80", "::1:80"])
def test_a_malformed_address_is_shown_the_right_form(listen):
    with pytest.raises(InputError, match="write HOST:PORT"):
        check_listen(listen, TOKEN)


def test_a_port_in_use_is_the_users_to_mend(server, stub):
    with pytest.raises(InputError, match="choose another with --listen"), served(stub, port=server.port):
        pass


def test_with_a_token_only_the_page_and_the_probes_are_open(stub):
    with served(stub, token=TOKEN) as server:
        for path in ("/", "/assets/main.js", "/healthz", "/readyz"):
            assert server.get(path).status == 200
        for path in ("/metrics", "/v1/books", "/v1/alerts", "/v1/audit", "/v1/daily.csv"):
            assert server.get(path).status == 401
            assert server.get(path, {"Authorization": "Bearer wrong-é"}).status == 401
            assert (
                server.get(path, {"Authorization": f"Bearer {TOKEN}", "Host": "risk.example"}).status == 200
            )
        for path in ("/v1/desk", "/v1/stream"):
            assert server.get(path).status == 401
        for path in ("/v1/events", "/v1/ack", "/v1/whatif", "/v1/reload", "/v1/stress"):
            assert server.post(path, {}).status == 401
    assert (stub.bodies, stub.reloads) == ([], 0)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Content-Type": "multipart/form-data; boundary=x"}, 415),
        ({"Origin": "https://news.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "news.example", "Origin": "http://news.example"}, 403),
        ({"Host": "127.0.0.1.news.example"}, 403),
    ],
)
def test_what_a_foreign_page_could_send_is_refused(server, stub, headers, status):
    assert server.post("/v1/events", {}, headers).status == status
    assert stub.bodies == []


def test_the_monitors_own_page_and_links_to_it_are_let_in(server):
    own = {"Origin": server.url, "Content-Type": "application/json; charset=utf-8"}
    assert server.post("/v1/events", {}, own).status == 200
    assert server.get("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}).status == 200
    assert server.get("/v1/books", {"Host": f"localhost:{server.port}"}).status == 200


def test_the_page_may_load_nothing_from_elsewhere_and_sit_in_no_frame(server):
    headers = server.get("/").headers
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "Access-Control-Allow-Origin" not in headers
